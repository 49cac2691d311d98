"""The log odds that the robot was carried since the last keyframe, by the trail and by the map."""

from typing import NamedTuple

import numpy as np

from wayfix_core.localization.trail import CARRY_PRIOR, Step
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import MODEL
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, thin
from wayfix_core.matching.refine import misses
from wayfix_core.matching.verify import ON_WALL
from wayfix_core.matching.view import view_of
from wayfix_core.pose import Pose

SLIPPED = 0.04  # of the returns may be on uprights that the next beams slip past, or on people in an empty bay


class Placed(NamedTuple):
    """One scan at one place."""

    step: Step
    pose: Pose
    evidence: float


def carry_odds(field: DistanceField, then: Placed, now: Placed) -> float:
    """A scan that fits at the keyframe's leader speaks against a carry. An old view that fits far worse, for one."""
    step = now.step
    unchanged = min(step.carry_odds, then.step.carry_odds)  # in a crowd, no view is as before
    by_the_fit = min(unchanged + (1 - step.novelty) * (then.evidence - now.evidence), CARRY_PRIOR)
    odds = max(step.carry_odds, by_the_fit) - max(now.evidence, 0.0)
    if step.overlap.vanished + step.overlap.appeared > SLIPPED and field.is_in_yard(now.pose):
        # Any other aisle fits as well. But unlike people, what the map shows does not come or go in an instant.
        changed = max(_seen_through(field, then, now), _seen_through(field, now, then))
        odds -= MODEL.weights.conflicts * max(changed - SLIPPED, 0.0)
    return odds


def _seen_through(field: DistanceField, one: Placed, other: Placed) -> float:
    """The share of one scan's returns that lie on something mapped, and that the other scan sees through."""
    points = thin(one.step.beams, SCORED, SCORED_SPACING)
    mapped = ON_WALL[misses(field, points, field.to_local(np.array([one.pose])))[0]]
    return float(np.mean(mapped * view_of(other.step.beams).sees_through(points, other.pose.inverse() @ one.pose)))
