std_msgs/Header header  # stamp: when they hold
ClockOffset[] clocks    # header.frame_id is the anchor; `reference` is what it is linked to so far
bool[] linked           # for each: false while that is not yet the network's reference
