# A starting point for `live.launch.py params_file:=...`, `--params-file` or `synloc --config`.
/**:
  ros__parameters:
    platform: car
    frequency: 10.0
    history_length: 1.0
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    risk: 1.0e-5
