"""What matching a scan to a map gives."""

import math
from dataclasses import dataclass
from typing import Literal

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose

Verdict = Literal["fix", "ambiguous", "no_match"]


def check_covariance(covariance: Floats) -> None:
    if covariance.shape != (3, 3):
        raise WayfixError("a covariance must be 3 × 3, over x, y and yaw")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pose of the base in the map frame, and how well the scan fits there."""

    pose: Pose
    covariance: Floats
    score: float  # 0 to 1: the hits, less a penalty for the conflicts
    hits: float  # the share of the returns that end on a wall
    conflicts: float  # the share that the map rules out: they pass through a wall, and end on none
    is_flawless: bool = False  # nothing speaks against the pose but near misses, which may be the map's own error
    evidence: float = 0.0  # the log odds, on a fresh map, that the robot is here and not at some place that it lacks
    changes: float = 0.0  # the log odds that conflicts and returns in the open would cost, if the map were surely true
    unknown: float = 0.0  # the share of the returns that end where the map says nothing
    map: str | None = None  # the floor, where there are several
    things: float = 0.0  # the log odds that cars or pallets add, beyond what they give a look-alike by luck

    def __post_init__(self) -> None:
        check_covariance(self.covariance)
        if not (self.pose.is_finite() and 0 <= self.score <= 1):
            raise WayfixError("a candidate needs a finite pose and a score from 0 to 1")


@dataclass(frozen=True)
class Location:
    """The answer of a whole-map search: distinct candidates, best first, and what to make of them."""

    verdict: Verdict
    candidates: tuple[Candidate, ...]
    reason: str
    unlisted: float = -math.inf  # the most evidence that a pose can have which is not among the candidates
    unlisted_count: float = 1.0  # and how many such poses weigh as much as all those together

    @property
    def map(self) -> str | None:
        """The best candidate's floor, where there are several."""
        return self.candidates[0].map if self.candidates else None

    @property
    def pose(self) -> Pose | None:
        """The best candidate's pose. Only a `fix` vouches for it."""
        return self.candidates[0].pose if self.candidates else None
