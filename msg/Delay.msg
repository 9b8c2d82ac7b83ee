# A one-way message, with the flight time and both clocks' offsets in it.
string anchor    # its name in the site
bool uplink      # true if the vehicle sent it, false if the anchor did
ExactTime delay  # the receiver's stamp minus the sender's
float64 sigma    # s; 0 if unknown, and then learnt
