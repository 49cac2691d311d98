"""Whether the robot may be in a lift, where it must not move."""

import math

import numpy as np

from wayfix_core.localization.trail import Step
from wayfix_core.pose import Pose
from wayfix_manager.evidence.floor import CABIN, is_shut_in

DOORS = 3.0  # s that they take to open, which changes the view as a carry does
OPENING = 0.5  # m between neighbouring returns


class LiftWatch:
    """From when the doors shut until the robot has been taken out. It outlasts a new search."""

    def __init__(self) -> None:
        self._is_shut_in, self._ridden = False, -math.inf
        self._ridden_at: Pose | None = None  # by odometry

    @property
    def may_be_inside(self) -> bool:
        return self._is_shut_in or self._ridden_at is not None

    def add(self, step: Step, has_floors: bool, may_be_riding: bool, is_walking: bool) -> None:
        """A small lobby looks much the same. So a walk may lead on through one, and a lone map takes unbroken walls."""
        seen, beams = step.observation, step.beams
        is_in_question = self._is_shut_in or not is_walking
        self._is_shut_in = is_in_question and is_shut_in(step) and (has_floors or _has_no_opening(step))
        if may_be_riding and self._is_shut_in:
            self._ridden, self._ridden_at = seen.arrived, seen.odom
        elif self._ridden_at:
            is_in_the_open = np.median(np.hypot(*beams.points.T)) > CABIN / 2
            was_carried = step.is_broken and is_in_the_open and seen.arrived - self._ridden > DOORS
            if was_carried or seen.odom.distance(self._ridden_at) > CABIN / 2:
                self._ridden_at = None


def _has_no_opening(step: Step) -> bool:
    points = step.beams.points
    return bool(np.hypot(*(points - np.roll(points, 1, axis=0)).T).max() < OPENING)
