"""What the five states have in common. Each reads the situation, and answers with what should happen."""

from dataclasses import dataclass

from wayfix_core.matching.belief import Belief
from wayfix_core.matching.hypotheses import Hypothesis
from wayfix_core.matching.trail import Step
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_manager.health import Checkup
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.tracker_watch import TrackerWatch
from wayfix_manager.whereabouts import Whereabouts
from wayfix_proto.messages import Place, State


@dataclass(frozen=True)
class Situation:
    """There is a map and a usable, recent scan. Without both, no state is asked to act."""

    now: float
    where: Whereabouts
    tracker: TrackerWatch
    settings: ManagerSettings
    has_workers: bool
    lost_status: str

    @property
    def step(self) -> Step:
        return self.where.filter.step

    @property
    def tracked(self) -> Pose | None:
        """At the latest scan."""
        return self.tracker.pose(self.step.observation.odom, self.now)


@dataclass(frozen=True)
class Move:
    to: State
    reason: str


@dataclass(frozen=True)
class Sow:
    """Seeds the tracker with a belief about the latest scan."""

    belief: Belief
    is_routine: bool = False  # and so no event


@dataclass(frozen=True)
class ClearDetector:
    """The lost detector's alarm was false."""


Action = Move | Sow | ClearDetector


class Phase:
    """One stay in one state. This base class is `WAITING_FOR_MAP`, which has nothing to do."""

    state = State.WAITING_FOR_MAP

    def __init__(self, reason: str, now: float) -> None:
        self.reason, self.entered = reason, now
        self.is_ready = False
        self.checkup: Checkup | None = None

    def places(self, where: Whereabouts) -> tuple[Place, ...]:
        """Where the robot may be, when that is not simply the tracked pose."""
        return tuple(Place(each.belief.pose, each.fit.score, each.map or None) for each in where.rivals)

    def step(self, seen: Situation) -> Action | None:
        """Acts on whatever is new."""
        return None


class Following(Phase):
    """A state that is about one place, and ends when the filter's leader is at another."""

    def __init__(self, reason: str, now: float, followed: Hypothesis) -> None:
        super().__init__(reason, now)
        self._followed = followed

    def follow(self, seen: Situation) -> Hypothesis | None:
        """The leader, unless it has changed places or weighs less than elsewhere."""
        tracks = seen.where.filter
        leader, expected = tracks.leader, self._followed.belief.carried(tracks.step.pose)
        if leader is None or leader.map != self._followed.map or leader.weight < tracks.elsewhere.weight:
            return None
        if (
            leader.belief.pose.distance(expected.pose)
            > 2 * seen.settings.max_jump + 3 * Spread.of(expected.covariance).metres
        ):
            return None
        self._followed = leader
        return leader
