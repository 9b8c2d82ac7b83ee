# Every setting of the filter and the front ends, at its default for a car.
/**:
  ros__parameters:
    method: default
    smooth: false
    platform: car
    height: 1.5
    clock: free
    track_map: true
    radio_only: false
    risk: 1.0e-05
    longest_gap: 120.0
    antenna_offset: [0.0, 0.0, 0.0]
    gnss_offset: [0.0, 0.0, 0.0]
    imu_offset: [0.0, 0.0, 0.0]
    imu_orientation: [0.0, 0.0, 0.0]
    top_speed: 30.0
    reach: 400.0
    jerk: 1.0
    lateral_jerk: 1.5
    hardest_braking: 10.0
    manoeuvre_time: 3.0
    turn_radius: 5.0
    grade: 0.03
    turn_noise: 0.5
    side_slip: 0.005
    enclosure: 0.0
    clock_jitter: 1.0e-10
    clock_wander: 1.0e-09
    anchor_clock_wander: 2.0e-10
    skew_sigma: 0.0001
    blocked_share: 0.15
    short_share: 0.05
    blockage_time: 1.0
    multipath_time: 5.0
    multipath: 0.03
    most_multipath: 3.0
    range_scale_sigma: 0.01
    range_growth: 0.0
    range_offset_sigma: 2.0
    anchor_delay_sigma: 0.02
    anchor_position_sigma: 0.0
    anchor_angle_sigma: 0.0
    wheel_scale_sigma: 0.02
    gyro_bias_sigma: 0.005
    accelerometer_bias_sigma: 0.2
    components: 500
    platoon: ''
    vehicle_length: 0.0
    head_elements: 32
    panel_azimuth: 0.7853981633974483
    scs: 240000.0
    ssb_offset: 0.0
    most_cells: 3
    largest_offset: 360000.0
    nlos_model: ''
    array_pattern: ''
    autostart: true
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    frequency: 10.0
    sensor_timeout: 0.25
    history_length: 1.0
    epoch_wait: 0.05
