std_msgs/Header header     # stamp: that of the Odometry it describes; frame_id: the map
string state               # initialising, tracking, coasting or lost
float64 risk               # the chance per fix that an error exceeds its protection level
float64 protection_level   # m, horizontal
float64 protection_along   # m, along the heading; the horizontal level if that is unknown
float64 protection_across  # m, across the heading; likewise
LinkStatus[] links         # the newest epoch's measurements
