"""The seed that a belief makes."""

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.belief import Belief
from wayfix_core.odometry import OdometryHistory
from wayfix_core.spread import Spread
from wayfix_proto.messages import Seed

LEAST_SEED_SPREAD = Spread(0.05, 0.035)  # AMCL needs some spread to work with


def seed_of(belief: Belief, odometry: OdometryHistory) -> Seed:
    """The pose as carried to the newest odometry, which is right whether or not AMCL heeds the stamp."""
    stamp, odom = odometry.newest or (0.0, belief.odom)
    carried = belief.carried(odom)
    return Seed(stamp, carried.pose, _at_least(carried.covariance, LEAST_SEED_SPREAD))


def _at_least(covariance: Floats, least: Spread) -> Floats:
    """AMCL reads no correlation between position and heading, so none is sent."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    floored = np.diag([0.0, 0.0, max(covariance[2, 2], least.radians**2)])
    floored[:2, :2] = axes * np.maximum(variances, least.metres**2) @ axes.T
    return floored
