"""Notices when the view changes by more than odometry explains. Only then can the robot have been moved."""

import math

import numpy as np

from wayfix_core.matching.fit import thin
from wayfix_core.observation import Observation
from wayfix_core.pose import Tolerance

AT_REST = Tolerance(0.02, 0.01)
RENEWAL = Tolerance(0.1, 0.05)  # of odometry; at rest the reference stays, so that slow carrying adds up
CHANGE_AT_REST, CHANGE_IN_MOTION = 0.1, 0.25  # shares of the returns; motion also brings new walls into view
NEAR, NEAR_PER_METRE = 0.15, 0.03  # m from a return of the reference, and more for each metre of range


class Continuity:
    def __init__(self) -> None:
        self.broken_at = -math.inf
        self._reference: Observation | None = None

    def add(self, observation: Observation) -> None:
        reference = self._reference or observation
        allowed = CHANGE_AT_REST if observation.odom.near(reference.odom, AT_REST) else CHANGE_IN_MOTION
        is_broken = _changed(reference, observation) > allowed
        if is_broken:
            self.broken_at = observation.arrived
        self._reference = reference if observation.odom.near(reference.odom, RENEWAL) and not is_broken else observation


def _changed(earlier: Observation, later: Observation) -> float:
    """The share of the later returns that have no earlier one nearby."""
    now = (earlier.odom.inverse() @ later.odom).apply(thin(later.beams, 50)) @ (1, 1j)
    before = thin(earlier.beams, 400, spacing=0.1) @ (1, 1j)
    gaps = np.abs(now[:, None] - before).min(axis=1)
    return float((gaps > NEAR + NEAR_PER_METRE * np.abs(now)).mean())
