# An uplink channel on evenly spaced pilots, at every port of one radio head.
string anchor         # the head's name in the site
float64 spacing       # Hz between pilots
ExactTime window      # the head's stamp of its FFT window minus the vehicle's send stamp
float64 window_sigma  # s, how far that window may be from the true arrival
uint32 ports          # antenna ports, in the order of the array's pattern
float32[] response    # real then imaginary, lowest pilot first; each port in turn
