string anchor   # its name in the site
float64 p_nlos  # 0 to 1, the probability that the direct path is blocked, at even prior odds
