# What became of one scalar measurement.
string source      # an anchor's name, or wheels, imu, gnss, centre line
string quantity    # range, azimuth, downlink and so on
bool used          # false if it was rejected
string reason      # why not: blocked, outlier, slip, faulty anchor
float64 residual   # measured minus predicted, in m, m/s or rad
float64 threshold  # the size of residual past which it is an outlier, in the same unit
float64 p_blocked  # 0 to 1, the probability that the link is blocked
