# One baseband capture, centred on the SS blocks.
std_msgs/Header header  # stamp: the first sample on the logger's clock; frame_id: the antenna
string vehicle          # may be empty on a vehicle's own topic
ExactTime start         # the first sample on the vehicle's radio clock
float64 sample_rate     # Hz
float64 carrier         # Hz, at the centre of the band
uint32 panels           # number of antenna panels
float32[] samples       # I then Q of every sample, one panel after another; any scale
