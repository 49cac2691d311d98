"""Decides where the robot is, seeds the tracker, and says whether its pose can be trusted."""
