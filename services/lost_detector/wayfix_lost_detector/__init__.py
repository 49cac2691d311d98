"""Tells from the tracker's covariance whether it looks lost."""
