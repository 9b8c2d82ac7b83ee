string anchor     # its name in the site
float64 p_nlos    # 0 to 1, the probability that the direct path is blocked, at even prior odds
bool has_power    # false if the receiver's gain is not steady
float64 power_db  # dB, received power on any fixed scale
