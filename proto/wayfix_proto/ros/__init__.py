"""ROS messages, from the bridge or from a bag, as Wayfix's own. Nothing here imports ROS."""
