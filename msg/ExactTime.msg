# An instant or a signed span: sec + picosec * 1e-12 seconds. A ROS stamp steps by 0.3 m of flight.
int64 sec      # s, rounded towards minus infinity
int64 picosec  # ps, 0 to 999999999999
