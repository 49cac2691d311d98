"""What the five states have in common, and the moves between them."""

import math
from dataclasses import dataclass

from wayfix_core.candidate import Location
from wayfix_core.matching.belief import Belief
from wayfix_core.pose import Pose
from wayfix_manager.context import Context, View
from wayfix_manager.health import Checkup
from wayfix_manager.rivals import Rivals
from wayfix_proto.messages import Place, State


@dataclass(frozen=True)
class Search:
    """A move to `GLOBAL_LOCALIZING`."""

    reason: str


@dataclass(frozen=True)
class Recover:
    """A move to `RECOVERING`, with what is still known about where the robot may be."""

    reason: str
    rivals: Rivals


@dataclass(frozen=True)
class Plant:
    """A move to `SEEDING_AMCL`."""

    reason: str
    belief: Belief
    score: float


@dataclass(frozen=True)
class Monitor:
    """A move to `MONITORING`. `score` is that of the scan which a search or the gate last judged."""

    reason: str
    belief: Belief
    score: float


Move = Search | Recover | Plant | Monitor


class Phase:
    """One stay in one state. This base class is `WAITING_FOR_MAP`, which has nothing to do."""

    state = State.WAITING_FOR_MAP
    belief: Belief | None = None
    """Where the scans last put the robot, once that is settled."""

    def __init__(self, context: Context, reason: str) -> None:
        self.context = context
        self.reason = reason
        self.entered = context.now
        self.checkup: Checkup | None = None
        self.deciding_until = -math.inf
        """Until then the latest scan has no verdict yet, and the last status stands."""

    def standing(self) -> tuple[bool, str]:
        """Whether it is ready, and why."""
        return False, self.reason

    def places(self) -> tuple[Place, ...]:
        """Where the robot may be, when that is not simply the tracked pose."""
        return ()

    def look_alikes(self) -> tuple[Pose, ...]:
        return ()

    def step(self, view: View) -> Move | None:
        """Acts on whatever is new."""
        return None

    def answer(self, view: View, location: Location) -> Move | None:
        """Takes the answer of a search for `view.observation`."""
        return None
