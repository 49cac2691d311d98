"""Compares odometry with the laser's own motion, to catch a robot that is wired wrongly."""
