# A Unitree Go2 as OM1-ros2-sdk runs it. The laser's mount and the odometry come from TF.
ros:
  scan_topic: scan
  base_frame: base_link
  odom_frame: odom

# To use the front camera, uncomment both.
# ros.image_topic: camera/go2/image_raw/best_effort
# camera.places: /places/site.places
