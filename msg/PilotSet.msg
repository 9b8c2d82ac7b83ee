std_msgs/Header header  # stamp: when they were measured; frame_id: the vehicle's antenna, or empty
string vehicle          # who sent them
Pilots[] pilots         # one for each head that heard it
