# Two turns between container stacks that block the stations, on wheels and IMU.
scenario: platoon
route: yard
wheels: true
imu: true
