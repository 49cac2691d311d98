"""Non-maximum suppression and verification: turns the proposals of a search's shares into one answer."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.fit import SCORED, WEAK_PRIOR, refine_and_score, thin
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.proposals import COARSE_SCORE, MAX_PROPOSALS, QUICK_SCORE, prune
from wayfix_core.matching.refine import approach
from wayfix_core.matching.verdict import DISTINCT, conclude
from wayfix_core.scan import Beams

WINDOW = 0.3  # by which a finalist's quick score may fall short of the best
FINALISTS = 24  # at most
HEADROOM = 0.06  # of coarse score between a fix and the end of a full list, or its twin may have been left off
SLIDE = 1.1 * DISTINCT.metres
PINNED = 1 / 0.002**2  # the inverse variance that keeps a pose from sliding back


def rank_proposals(field: DistanceField, beams: Beams, shares: Sequence[Floats], keep: int = 5) -> Location:
    """Merges the shares' proposals, refines and verifies the best on the whole scan, and gives the verdict."""
    proposals = prune(np.concatenate(shares))
    order = np.argsort(-proposals[:, QUICK_SCORE], kind="stable")
    # A second approach starts from a better heading, and frees those that the first left on a wall's far face.
    finalists = approach(field, thin(beams, SCORED), _finalists(proposals, order, FINALISTS, *DISTINCT))
    candidates = refine_and_score(field, beams, finalists, finalists, WEAK_PRIOR)
    best = max(candidates, key=lambda each: each.evidence, default=None)
    if best is None:
        return conclude([], beams)
    is_cut_short = len(proposals) == MAX_PROPOSALS
    if is_cut_short and _coarse_score_at(field, proposals, best) - proposals[-1, COARSE_SCORE] < HEADROOM:
        return conclude(candidates, beams, keep, unlisted=best.evidence)
    unlisted = min(each.evidence for each in candidates) if len(candidates) == FINALISTS else -math.inf
    on_the_ridge = [each for each in _slid(field, beams, best) if each.evidence > best.evidence - 2 * SURE]
    return conclude(candidates + on_the_ridge, beams, keep, unlisted)


def _coarse_score_at(field: DistanceField, proposals: Floats, candidate: Candidate) -> float:
    x, y, yaw = (proposals[:, :COARSE_SCORE] - field.to_local(np.array([candidate.pose]))).T
    is_near = (np.hypot(x, y) <= DISTINCT.metres) & (np.cos(yaw) >= math.cos(DISTINCT.radians))
    return float(proposals[is_near, COARSE_SCORE].max(initial=0))


def _slid(field: DistanceField, beams: Beams, best: Candidate) -> list[Candidate]:
    """The fits just far enough to either side along the least certain direction.

    On a ridge, as in a corridor with one weak feature, they are rivals although they are no peaks.
    """
    (xx, xy), (_, yy) = best.covariance[:2, :2].tolist()
    angle = 0.5 * math.atan2(2 * xy, xx - yy) - field.origin.yaw
    along = np.array([math.cos(angle), math.sin(angle), 0.0])
    guesses = field.to_local(np.array([best.pose])) + np.array([[SLIDE], [-SLIDE]]) * along
    return refine_and_score(field, beams, guesses, guesses, WEAK_PRIOR + PINNED * np.outer(along, along))


@kernel
def _finalists(proposals: Floats, order: NDArray[np.intp], at_most: int, metres: float, radians: float) -> Floats:
    """The poses of the best proposals that are distinct from each other."""
    poses, count = np.empty((at_most, 3)), 0
    for n in order:
        x, y, yaw = proposals[n, 0], proposals[n, 1], proposals[n, 2]
        if count == at_most or proposals[n, QUICK_SCORE] < proposals[order[0], QUICK_SCORE] - WINDOW:
            break
        for k in range(count):
            if math.hypot(x - poses[k, 0], y - poses[k, 1]) <= metres and math.cos(yaw - poses[k, 2]) >= math.cos(
                radians
            ):
                break
        else:
            poses[count, 0], poses[count, 1], poses[count, 2] = x, y, yaw
            count += 1
    return poses[:count]
