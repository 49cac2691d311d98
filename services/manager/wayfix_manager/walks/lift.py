"""Whether the robot may be in a lift, where it must not move."""

import math

import numpy as np

from wayfix_core.localization.trail import Step
from wayfix_core.pose import Pose
from wayfix_manager.evidence.floor import CABIN, is_shut_in

DOORS = 3.0  # s that they take to open, which changes the view as a carry does
ALL_ROUND = 0.9 * math.tau


class LiftWatch:
    """From when the doors shut until the robot has been taken out. It outlasts a new search."""

    def __init__(self) -> None:
        self._is_shut_in, self._ridden = False, -math.inf
        self._ridden_at: Pose | None = None  # by odometry

    @property
    def may_be_inside(self) -> bool:
        return self._is_shut_in or self._ridden_at is not None

    def add(self, step: Step, has_floors: bool, may_be_riding: bool) -> None:
        """On a lone map, a small room is far likelier. So there it takes walls all round."""
        seen, beams = step.observation, step.beams
        is_walled = len(beams) * abs(seen.scan.angle_increment) > ALL_ROUND and not len(beams.voids)
        self._is_shut_in = (has_floors or is_walled) and is_shut_in(step)
        if may_be_riding:
            self._ridden, self._ridden_at = seen.arrived, seen.odom
        elif self._ridden_at:
            is_in_the_open = np.median(np.hypot(*beams.points.T)) > CABIN / 2
            was_carried = step.is_broken and is_in_the_open and seen.arrived - self._ridden > DOORS
            if was_carried or seen.odom.distance(self._ridden_at) > CABIN / 2:
                self._ridden_at = None
