"""The tracked pose at one scan, beside the pose at which the scans fit."""

import math
from typing import NamedTuple

from wayfix_core.localization.trail import Step
from wayfix_core.pose import Pose, Tolerance

USABLE_ERROR = Tolerance(0.3, math.radians(6))  # AMCL is often half this far off, and Nav2 does not mind
CLEAR_ERROR = Tolerance(0.47, math.radians(9.4))  # the most that is vouched for, and only until a seed takes effect


class Comparison(NamedTuple):
    step: Step
    fitted: Pose
    tracked: Pose  # by the tracker's newest transform
    driven: list[Pose]  # by the one that Nav2 sees now, and by those that it will see

    @property
    def shown(self) -> Pose:
        return self.driven[0] if self.driven else self.tracked

    def is_near(self, pose: Pose, error: Tolerance = USABLE_ERROR) -> bool:
        metres, radians = self.step.observation.slack
        return pose.near(self.fitted, Tolerance(error.metres + metres, error.radians + radians))

    def describe(self, pose: Pose) -> str:
        return f"the scan fits {self.fitted.gap(pose)} from the tracked pose"
