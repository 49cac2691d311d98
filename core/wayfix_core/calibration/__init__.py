"""Finds which of three witnesses is not true, the map, the laser or odometry, and by how much."""
