std_msgs/Header header       # stamp: when it holds; frame_id: the follower's name
string ahead                 # the vehicle in front
float64 gap                  # m, level distance between the base_links less vehicle_length
float64 gap_sigma            # m
float64 closing_speed        # m/s, positive while the gap shrinks
float64 closing_speed_sigma  # m/s
