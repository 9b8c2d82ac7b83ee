# What one source measured of one antenna at one instant. Differences that name the same anchor
# share the noise of its arrival time.
std_msgs/Header header        # stamp: when it was measured; frame_id: the vehicle's antenna, or empty
string vehicle                # may be empty on a vehicle's own topic
string source                 # the sending driver, so that the filter knows whom to wait for
TimeDifference[] differences
