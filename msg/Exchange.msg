# Two-way time stamps, each on its owner's clock.
string anchor           # its name in the site
bool vehicle_initiates  # false if the anchor does
bool has_t3_t4          # false for a four-stamp FTM or PTP exchange
ExactTime t1            # the initiator sends
ExactTime t2            # the other side receives that
ExactTime t3            # the initiator sends again
ExactTime t4            # the other side receives that
ExactTime t5            # the other side sends; may come before t3
ExactTime t6            # the initiator receives that
float64 sigma           # s, one message's delay jitter; 0 if unknown, and then learnt
