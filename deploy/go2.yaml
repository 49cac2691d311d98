# A Unitree Go2 as OM1-ros2-sdk runs it. The laser's mount and the odometry come from TF.
ros:
  scan_topic: scan
  base_frame: base_link
  odom_frame: odom

# To stop the robot while it is not ready, send Nav2's velocities to /wayfix/cmd_vel, and uncomment this.
# bridge.gate: true

# With the gate, it can also walk out of doubt by itself. Read docs/site.md first.
# explore: {drive: true, radius: 0.4}

# To use the front camera, uncomment both. The SDK publishes it only with OM_API_KEY and OM_API_KEY_ID set.
# ros.image_topic: camera/go2/image_raw/best_effort
# camera.places: /places/site.places
