# One transmit beam: a uniform aperture steered to one direction, or a table of samples.
string anchor         # its station; empty for every anchor that has none of its own
string name           # as reports name it
float64 width         # rad, the half-power width of a model; 0 for a table
float64[] azimuths    # rad, in the anchor's frame
float64[] elevations  # rad; empty for a cut in azimuth
float64[] gains       # amplitude
