# 300 km/h through a 2 km tunnel, on wheels and IMU.
scenario: hst
speed_kmh: 300
cruise: true
tunnel: [5000, 7000]
duration: 95
wheels: true
imu: true
