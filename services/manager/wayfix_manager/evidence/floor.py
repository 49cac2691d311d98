"""Hints of the floor, and how a robot leaves one with its trail whole: by lift, or by stairs that no map shows."""

import math

import numpy as np

from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.trail import Step
from wayfix_core.localization.votes import FLOOR_HINT, Vote
from wayfix_core.matching.evidence import SURE

CABIN = 3.0  # m; no wall of a lift is farther from a robot in it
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
        self._shut_since = min(self._shut_since, now) if _is_shut_in(step) else math.inf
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


def _is_shut_in(step: Step) -> bool:
    """Steel doors may swallow some beams, but an open one lets many run on."""
    beams, scan = step.beams, step.observation.scan
    is_near = np.hypot(*(beams.points - beams.origin).T) < CABIN
    return bool(is_near.mean() > 0.99 and 2 * len(beams) > len(scan.ranges))
