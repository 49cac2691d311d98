"""Hints of the floor, and how a robot leaves one with its trail whole: by lift, or by stairs that no map shows."""

import math

import numpy as np

from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.trail import Step
from wayfix_core.localization.votes import FLOOR_HINT, Vote
from wayfix_core.matching.evidence import SURE

CABIN = 3.0  # m; no wall of a lift is farther from a robot in it
SECTORS = 36  # in each, even a sparse lidar has a return from a near wall
WALLED = 0.4  # of the field of view, at least; less is a thing in the open
WAY_IN = 8  # earlier scans, over some 5 m
SHORTEST_RIDE = 3.0  # s
STAIRS = 8.0  # m of travel off the map, within which the floor has likely changed
HINT_LIFETIME = 60.0  # s


class FloorEvidence:
    def __init__(self) -> None:
        self.may_be_riding = False
        self._shut_since = math.inf
        self._hint: tuple[str, float] | None = None
        self._is_contradicted = False

    def add_hint(self, floor: str, now: float, sure_of: str | None) -> None:
        self._hint, self._is_contradicted = (floor, now), self._is_contradicted or sure_of not in (None, floor)

    def left_odds(self, step: Step, is_on_map: bool) -> float:
        """The log odds that the robot is on another floor at this step."""
        now, was_riding = step.observation.arrived, self.may_be_riding
        self._shut_since = min(self._shut_since, now) if is_shut_in(step) else math.inf
        self.may_be_riding = now - self._shut_since >= SHORTEST_RIDE
        # A hint lasts for a whole ride, unless it was about the floor that the robot has left.
        if self._hint and self._hint[1] < (self._shut_since if self.may_be_riding else now - HINT_LIFETIME):
            self._hint = None
        if self._is_contradicted or (was_riding and not self.may_be_riding):
            self._is_contradicted = False
            return SURE
        return math.log(step.travel / STAIRS) if step.is_keyframe and step.travel and not is_on_map else -math.inf

    def vote(self, estimate: Estimate) -> Vote | None:
        """Only when the hint is not the one that has been counted."""
        floor, priors = self._hint[0] if self._hint else None, estimate.filter.priors
        is_counted = bool(priors) and floor not in priors if floor else not priors
        return None if is_counted else Vote(FLOOR_HINT, floor)


def is_shut_in(step: Step) -> bool:
    """Steel doors may swallow some beams, but an open one lets many run on."""
    beams, scan = step.beams, step.observation.scan
    if np.count_nonzero(beams.lengths < CABIN) <= 0.99 * len(beams):
        return False
    if len(beams) * abs(scan.angle_increment) > math.pi:
        return True
    walls, widest_gap = _near_walls(step)
    return widest_gap < CABIN and walls > WALLED * min(len(scan.ranges) * abs(scan.angle_increment), math.tau)


def _near_walls(step: Step) -> tuple[float, float]:
    """The angle that they fill, and the metres across their widest gap, which in a hall's corner no door could close.

    A lidar that is blind behind has seen the rest on its way in.
    """
    back = step.pose.inverse()
    points = np.concatenate([step.beams.points, *((back @ at).apply(seen.points) for at, seen in step.past[-WAY_IN:])])
    walls = (points - step.beams.origin) @ (1, 1j)
    walls = walls[np.abs(walls) < CABIN]
    walls = walls[np.abs(walls).argsort()]
    sectors, nearest = np.unique(np.floor(np.angle(walls) / math.tau * SECTORS) % SECTORS, return_index=True)
    is_gap = np.diff(sectors, append=sectors[0] + SECTORS) > 1
    gaps = np.abs(np.roll(walls[nearest], -1) - walls[nearest])[is_gap]
    return len(sectors) * math.tau / SECTORS, float(gaps.max(initial=0.0))
