"""The three checks on a tracked pose: a jump against odometry, the scan's fit, and the covariance."""

import math
from dataclasses import dataclass

from wayfix_core.matching.trail import Step
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread, odometry_error
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.messages import TrackedPose

USABLE_ERROR = Tolerance(0.3, math.radians(6))  # AMCL is often half this far off, and Nav2 does not mind
CLEAR_ERROR = Tolerance(0.47, math.radians(9.4))  # the most that is vouched for, and only until a seed takes effect
JUMP_TURN = math.radians(20)


@dataclass(frozen=True)
class Checkup:
    """The tracked pose at one scan, beside the pose at which the scans fit."""

    step: Step
    tracked: Pose  # by the tracker's newest transform
    driven: list[Pose]  # by the one that Nav2 sees now, and by those that it will see
    fitted: Pose
    score: float

    @property
    def pose(self) -> Pose:
        return self.driven[0] if self.driven else self.tracked

    def is_near(self, pose: Pose, error: Tolerance) -> bool:
        metres, radians = self.step.observation.slack
        return pose.near(self.fitted, Tolerance(error.metres + metres, error.radians + radians))

    def describe(self, pose: Pose) -> str:
        if self.is_near(pose, USABLE_ERROR):
            return f"the scan fits the tracked pose, with a score of {self.score:.2f}"
        return f"the scan fits {self.fitted.gap(pose)} from the tracked pose"


def check_jump(checkup: Checkup, earlier: Checkup, settings: ManagerSettings) -> str | None:
    """Whether the tracked pose has parted from odometry, and not towards where the scans fit."""
    motion = earlier.step.observation.odom.inverse() @ checkup.step.observation.odom
    expected, error = earlier.tracked @ motion, odometry_error(motion)
    metres, radians = checkup.step.observation.slack
    allowed = Tolerance(settings.max_jump + 3 * error.metres + metres, JUMP_TURN + 3 * error.radians + radians)
    if checkup.tracked.near(expected, allowed) or checkup.is_near(checkup.tracked, CLEAR_ERROR):
        return None
    return f"the tracked pose jumped {expected.gap(checkup.tracked)} against odometry"


def check_covariance(estimate: TrackedPose | None, settings: ManagerSettings) -> str | None:
    if estimate is None:
        return None
    spread = Spread.of(estimate.covariance)
    if spread.metres <= settings.max_position_sigma and spread.radians <= settings.max_heading_sigma:
        return None
    return f"the tracker's spread is {spread.metres:.2f} m and {math.degrees(spread.radians):.0f}°"
