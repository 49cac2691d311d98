"""Scans and odometry in, an estimate out: the front end, the trail, the filter and the estimator."""
