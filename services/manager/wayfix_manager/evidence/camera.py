"""Turns the camera's hints into votes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from wayfix_core.hints import SAME_PLACE, Hint, leaning, side_by_side
from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.votes import MENTION, PLAUSIBLE_IMAGE, VERIFIED_IMAGE, Vote
from wayfix_core.matching.belief import Belief
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread

SAME_VIEW = Tolerance(0.4, 0.3)
HINT_SPREAD = Spread(0.7, 0.3)  # three of these reach a hint's own sigma


class CameraEvidence:
    def __init__(self) -> None:
        self._views: deque[Pose] = deque(maxlen=1000)

    def vote(self, hints: Sequence[Hint], odom: Pose, estimate: Estimate) -> Vote | None:
        """Odometry and the estimate are those at the image's time. Only a place that the laser fits can get a vote."""
        seen_from = estimate.step.pose @ (estimate.step.observation.odom.inverse() @ odom)
        floors, rivals = list(estimate.filter.fields), [(each.map, each.belief) for each in estimate.rivals]
        if sure := estimate.sure:
            rivals = [(sure.map, sure.belief), *(estimate.answer.look_alikes if estimate.answer else ())]
        poses = [side_by_side(belief.at(seen_from), floor, floors) for floor, belief in rivals]
        placed = [replace(hint, pose=side_by_side(hint.pose, hint.map, floors)) for hint in hints]
        if lean := leaning(placed, poses):
            if lean[1].verified:
                return Vote(VERIFIED_IMAGE, *rivals[lean[0]])
            # A weak vote may be a quirk of one view, so each view has one.
            if lean[1].plausible and not any(seen_from.near(view, SAME_VIEW) for view in self._views):
                self._views.append(seen_from)
                return Vote(PLAUSIBLE_IMAGE, *rivals[lean[0]])
        elif hints and rivals and not sure and not any(placed[0].pose.near(pose, SAME_PLACE) for pose in poses):
            floor, place = hints[0].map or "", Belief(hints[0].pose, HINT_SPREAD.covariance(), seen_from)
            return Vote(MENTION, floor, place) if floor in floors else None
        return None
