# The direction to the vehicle in the anchor's frame, on arrival or departure alike.
string anchor            # its name in the site
float64 azimuth          # rad, atan2(y, x): positive to the left of boresight
float64 azimuth_sigma    # rad; 0 if unknown, and then learnt
bool has_elevation       # false for a linear array
float64 elevation        # rad, atan2(z, hypot(x, y)): positive upward
float64 elevation_sigma  # rad; 0 if unknown
