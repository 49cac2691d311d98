"""How far odometry drifts, learnt from the legs between poses that the map has pinned."""

import math
from typing import NamedTuple

from wayfix_core.localization.trail import STILL
from wayfix_core.pose import Pose

WORST, BEST = 0.03, 0.01  # of the travel. Odometry that is further out counts as misleading
LEG = 3.0  # m; over less, the error of the two fits would swamp odometry's
MEMORY = 10  # legs
SIGMAS = 2.0


class Drift(NamedTuple):
    square: float = (WORST / SIGMAS) ** 2  # the mean of the legs' squared errors, as shares of their lengths
    legs: int = 1  # the assumption counts as one
    start: Pose | None = None  # of the present leg, on the map
    motion: Pose = STILL  # since, by odometry

    @property
    def share(self) -> float:
        return min(max(SIGMAS * math.sqrt(self.square), BEST), WORST)

    def after(self, motion: Pose, pinned: Pose | None) -> "Drift":
        """`pinned` is the pose after the motion, if the map leaves no doubt of it."""
        if self.start is None:
            return self._replace(start=pinned)
        motion = self.motion @ motion
        if pinned is None or (length := math.hypot(motion.x, motion.y)) < LEG:
            return self._replace(motion=motion)
        # One slip or carry must not count for ever.
        error, legs = min(abs(pinned.distance(self.start) / length - 1), 2 * WORST), min(self.legs + 1, MEMORY)
        return Drift(self.square + (error**2 - self.square) / legs, legs, pinned)
