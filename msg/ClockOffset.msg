std_msgs/Header header  # stamp: when it holds; frame_id: whose clock
string reference        # the clock that it is measured against
float64 offset          # s, this clock minus the reference
ExactTime exact_offset  # the same, for offsets too large for a float64 to hold to a nanosecond
float64 skew            # s/s, the offset's rate: positive if this clock runs fast
float64[4] covariance   # of offset and skew, row-major
