string anchor  # its name in the site
float64 range  # m, the 3-D distance as the radio reports it
float64 sigma  # m; 0 if unknown, and then learnt
