# The gains with which a vehicle hears one station's beams.
string anchor        # the station's name in the site
string[] beams       # names of the reported beams
float64[] gains      # amplitude, on any common scale; or power in dB if in_db
bool in_db           # true for RSRP
float64 sigma        # of an amplitude, from noise; 0 if unknown
bool strongest true  # the beams left out are known to be weaker
