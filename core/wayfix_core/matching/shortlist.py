"""Non-maximum suppression and verification: turns the proposals of a search's shares into one answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.assess import assess, candidates_of
from wayfix_core.matching.distance_field import UNIT, DistanceField
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, WEAK_PRIOR, refine_and_score, thin
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.proposals import merge
from wayfix_core.matching.refine import approach, refine
from wayfix_core.matching.rows import COARSE_SCORE, MAX_PROPOSALS, QUICK_SCORE
from wayfix_core.matching.verdict import DISTINCT, NONE, Unlisted, conclude, first_distinct
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

Order = NDArray[np.intp]

WINDOW = 0.3  # by which a finalist's quick score may fall short of the best
FINALISTS, LOOK_ALIKES = 24, 400  # at most, and on a map with a yard
HEADROOM = 0.06  # of coarse score between a fix and the end of a full list, or its twin may have been left off
SLIDE = 1.1 * DISTINCT.metres
PINNED = 1 / 0.002**2  # the inverse variance that keeps a pose from sliding back


def rank_proposals(
    field: DistanceField, beams: Beams, shares: Sequence[Floats], keep: int = 5, structure: Sequence[Floats] = ()
) -> Location:
    """Merges the shares' proposals, refines and verifies the best on the whole scan, and gives the verdict.

    `structure` are their proposals for a map without its things. For such a map all look-alikes are kept.
    """
    shortlist = Shortlist.of(field, shares, structure)
    return shortlist.decide(beams, verify(field, beams, shortlist.finalists), keep)


def verify(field: DistanceField, beams: Beams, finalists: Floats) -> Floats:
    """The fit near each finalist, as `assess` lays it out. None depends on another."""
    surface, points = (field.steady, field.resolution, UNIT), thin(beams, SCORED, SCORED_SPACING)
    # A second approach starts from a better heading, and frees those that the first left on a wall's far face.
    starts = approach(surface, thin(beams, SCORED), plain(finalists, np.float64))
    return assess(field, beams, points, *refine(surface, points, starts, starts, WEAK_PRIOR))


@dataclass(frozen=True, eq=False)
class Shortlist:
    field: DistanceField
    proposals: Floats
    structure: Floats
    finalists: Floats  # the poses of the best distinct proposals, from each list in turn
    left_over: float  # about how many more there are

    @classmethod
    def of(cls, field: DistanceField, shares: Sequence[Floats], structure: Sequence[Floats]) -> "Shortlist":
        own, bare = merge(shares), merge(structure if field.things else ())
        at_most, window = (LOOK_ALIKES, math.inf) if field.things else (FINALISTS, WINDOW)
        poses = _in_turn((own, bare), (_by_quick_score(own), _by_quick_score(bare)), window)
        taken = first_distinct(poses, at_most, *DISTINCT)
        left_over = at_most * (len(poses) / (int(taken[-1]) + 1) - 1) if len(taken) == at_most else 0.0
        return cls(field, own, bare, poses.take(taken, axis=0)[:, :3], left_over)

    def decide(self, beams: Beams, fits: Floats, keep: int) -> Location:
        """The verdict, from the fits that `verify` gives the finalists."""
        field, proposals, left_over = self.field, self.proposals, self.left_over
        candidates = candidates_of(field, fits)
        best = max(candidates, key=lambda each: each.evidence, default=None)
        if best is None:
            return conclude([], beams)
        unlisted = Unlisted(min(each.evidence for each in candidates), left_over) if left_over else NONE
        if field.things:
            keep = LOOK_ALIKES
            if left_over or MAX_PROPOSALS in (len(proposals), len(self.structure)):
                unlisted = Unlisted(median(each.evidence for each in candidates), max(left_over, 1.0))
        is_cut_short = len(proposals) == MAX_PROPOSALS
        if is_cut_short and _coarse_score_at(field, proposals, best) - proposals[-1, COARSE_SCORE] < HEADROOM:
            return conclude(candidates, beams, keep, Unlisted(best.evidence, 1.0).joined([unlisted]), field.sharpness)
        on_the_ridge = [each for each in _slid(field, beams, best) if each.evidence > best.evidence - 2 * SURE]
        return conclude(candidates + on_the_ridge, beams, keep, unlisted, field.sharpness)


def _by_quick_score(proposals: Floats) -> Order:
    return (-proposals[:, QUICK_SCORE]).argsort(kind="stable")


@kernel
def _in_turn(lists: tuple[Floats, Floats], orders: tuple[Order, Order], window: float) -> Floats:
    """The poses within `window` of their list's best quick score, as `first_distinct` takes them."""
    poses, count = np.zeros((len(lists[0]) + len(lists[1]), 4)), 0
    for rank in range(max(len(lists[0]), len(lists[1]))):
        for n in range(2):
            rows, order = lists[n], orders[n]
            if rank < len(order) and rows[order[rank], QUICK_SCORE] >= rows[order[0], QUICK_SCORE] - window:
                for axis in range(3):
                    poses[count, axis] = rows[order[rank], axis]
                count += 1
    return poses[:count]


def _coarse_score_at(field: DistanceField, proposals: Floats, candidate: Candidate) -> float:
    pose = field.origin.inverse() @ candidate.pose
    beside = proposals[np.abs(proposals[:, 0] - pose.x) <= DISTINCT.metres].tolist()
    return float(max((row[COARSE_SCORE] for row in beside if pose.near(Pose(*row[:3]), DISTINCT)), default=0.0))


def _slid(field: DistanceField, beams: Beams, best: Candidate) -> list[Candidate]:
    """The fits just far enough to either side along the least certain direction.

    On a ridge, as in a corridor with one weak feature, they are rivals although they are no peaks.
    """
    (xx, xy, _), (_, yy, _), _ = best.covariance.tolist()
    angle = 0.5 * math.atan2(2 * xy, xx - yy) - field.origin.yaw
    (x, y, yaw), cos, sin = field.origin.inverse() @ best.pose, math.cos(angle), math.sin(angle)
    guesses = np.array([(x + slide * cos, y + slide * sin, yaw) for slide in (SLIDE, -SLIDE)])
    pin = np.array([[PINNED * a * b for a in (cos, sin, 0.0)] for b in (cos, sin, 0.0)])
    return refine_and_score(field, beams, guesses, guesses, WEAK_PRIOR + pin)
