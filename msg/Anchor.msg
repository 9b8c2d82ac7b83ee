string name                   # unique in the site
geometry_msgs/Point position  # m, in the map
float64 roll                  # rad; array to map is Rz(yaw) Ry(pitch) Rx(roll), boresight is x
float64 pitch                 # rad, positive looks down
float64 yaw                   # rad, anticlockwise from east
bool free_clock               # true if its offset and skew from the reference are unknown
int16 cell -1                 # NR physical cell identity, or -1
float64 delay                 # m by which its distances are known to read long
float64 scale                 # the share by which they do, besides
