# A time difference of arrival, as a distance.
string anchor       # its name in the site
string other        # another anchor's; often the same reference in every difference
float64 difference  # m, the distance to anchor minus the distance to other
float64 sigma       # m; 0 if unknown, and then learnt
