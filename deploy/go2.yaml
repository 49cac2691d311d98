# A Unitree Go2 as OM1-ros2-sdk runs it. The laser's mount and the odometry come from TF.
ros:
  scan_topic: scan
  image_topic: camera/go2/image_raw/best_effort
  base_frame: base_link
  odom_frame: odom
