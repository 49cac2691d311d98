"""The manager's side of going to look: whether the robot may move, and where it may be."""
