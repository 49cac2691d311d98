#!/bin/sh
# As in the official ROS images: sets up ROS, then runs the command.
export AMENT_PREFIX_PATH=/opt/ros PYTHONPATH=/opt/ros/python
export LD_LIBRARY_PATH="/opt/ros/lib$(printf ':%s' /opt/ros/python/ros_*.libs)"
exec "$@"
