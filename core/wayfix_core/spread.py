"""How uncertain a pose is, and how odometry adds to that."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose


class Spread(NamedTuple):
    """Standard deviations: along the longest axis of the position, and of the heading."""

    metres: float
    radians: float

    @classmethod
    def of(cls, covariance: Floats) -> "Spread":
        """NaN stays NaN. Rounding can leave AMCL's variances slightly negative."""
        (xx, xy, _), (_, yy, _), (_, _, heading) = covariance.tolist()
        longest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        return cls(math.sqrt(max(longest, 0.0)), math.sqrt(max(heading, 0.0)))

    def covariance(self) -> Floats:
        covariance = np.zeros((3, 3))
        covariance[0, 0] = covariance[1, 1] = self.metres**2
        covariance[2, 2] = self.radians**2
        return covariance


def odometry_error(motion: Pose) -> Spread:
    """What poor odometry gets wrong over one motion.

    The roots are random error, which adds up alike whatever the scan rate. The rest is bias, which long steps show.
    """
    travel, turn = math.hypot(motion.x, motion.y), abs(motion.yaw)
    return Spread(
        metres=0.04 * math.sqrt(travel + turn / 2) + 0.05 * travel + 0.02 * turn,
        radians=0.03 * math.sqrt(travel + turn) + 0.03 * travel + 0.04 * turn,
    )
