string anchor    # its name in the site
float64 shift    # Hz, downlink carrier as received minus nominal: positive when approaching
float64 carrier  # Hz, nominal
float64 sigma    # Hz; 0 if unknown, and then learnt
