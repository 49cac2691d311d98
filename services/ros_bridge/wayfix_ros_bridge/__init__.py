"""Translates between ROS 2 and Wayfix. The only code that imports rclpy."""
