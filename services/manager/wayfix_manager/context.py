"""What every state can see and do."""

from dataclasses import dataclass, field

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose
from wayfix_core.spread import Spread
from wayfix_manager.hints import HintLog
from wayfix_manager.patience import Relapses
from wayfix_manager.pool import Pool
from wayfix_manager.senses import Senses
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.tracker_watch import TrackerWatch
from wayfix_proto.messages import Seed
from wayfix_proto.service import Message

LEAST_SEED_SPREAD = Spread(0.05, 0.035)  # AMCL needs some spread to work with


@dataclass
class Context:
    settings: ManagerSettings
    tracker: TrackerWatch
    senses: Senses = field(default_factory=Senses)
    hints: HintLog = field(default_factory=HintLog)
    pool: Pool = field(default_factory=Pool)
    relapses: Relapses = field(default_factory=Relapses)
    outbox: list[Message] = field(default_factory=list)
    now: float = 0.0
    lost_status: str = "normal"
    searched: Observation | None = None
    """The observation that the pool is searching for."""

    @property
    def can_search(self) -> bool:
        return self.searched is None and bool(self.pool.workers)

    def search(self, observation: Observation) -> None:
        self.searched = observation
        self.outbox += self.pool.search(observation.beams, self.now)

    def cancel_search(self) -> None:
        self.searched = None
        self.pool.cancel()

    def seed(self, belief: Belief) -> None:
        """Sends the pose as carried to the newest odometry, which is right whether or not AMCL heeds the stamp."""
        stamp, odom = self.senses.odometry.newest or (0.0, belief.odom)
        carried = belief.carried(odom)
        self.outbox.append(Seed(stamp, carried.pose, _at_least(carried.covariance, LEAST_SEED_SPREAD)))

    def here(self, belief: Belief) -> Pose:
        """Where a belief puts the robot at the latest scan."""
        return belief.at(self.senses.observation.odom) if self.senses.observation else belief.pose

    def tracked_pose(self, observation: Observation) -> Pose | None:
        return self.tracker.pose(observation.odom, self.now)


@dataclass(frozen=True)
class View:
    """A map and a usable, recent scan. Without both, no state is asked to act."""

    field: DistanceField
    observation: Observation
    broken_at: float  # when the view last changed abruptly


def _at_least(covariance: Floats, least: Spread) -> Floats:
    """AMCL reads no correlation between position and heading, so none is sent."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    floored = np.diag([0.0, 0.0, max(covariance[2, 2], least.radians**2)])
    floored[:2, :2] = axes * np.maximum(variances, least.metres**2) @ axes.T
    return floored
