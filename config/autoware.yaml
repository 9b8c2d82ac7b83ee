# The filter as the pose estimator of Autoware's ekf_localizer, which fuses the twist itself and
# owns map to base_link. Remap pose_with_covariance to
# /localization/pose_estimator/pose_with_covariance.
/**:
  ros__parameters:
    platform: car
    radio_only: true
    publish_tf: false
