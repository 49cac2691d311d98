"""Non-maximum suppression and verification: turns the proposals of a search's shares into one answer."""

import math
from collections.abc import Sequence

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.fit import SCORED, WEAK_PRIOR, refine_and_score, thin
from wayfix_core.matching.proposals import COARSE_SCORE, MAX_PROPOSALS, NO_PROPOSALS, QUICK_SCORE, prune
from wayfix_core.matching.refine import approach
from wayfix_core.matching.verdict import DISTINCT, NONE, Unlisted, conclude, first_distinct
from wayfix_core.scan import Beams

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
    proposals = prune(np.concatenate(shares))
    lists = [proposals, prune(np.concatenate([NO_PROPOSALS, *structure]))] if field.things else [proposals]
    guesses, left_over = _finalists(lists, *((LOOK_ALIKES, math.inf) if field.things else (FINALISTS, WINDOW)))
    # A second approach starts from a better heading, and frees those that the first left on a wall's far face.
    finalists = approach(field, thin(beams, SCORED), guesses)
    candidates = refine_and_score(field, beams, finalists, finalists, WEAK_PRIOR)
    best = max(candidates, key=lambda each: each.evidence, default=None)
    if best is None:
        return conclude([], beams)
    unlisted = Unlisted(min(each.evidence for each in candidates), left_over) if left_over else NONE
    if field.things:
        keep = LOOK_ALIKES
        if left_over or any(len(each) == MAX_PROPOSALS for each in lists):
            unlisted = Unlisted(float(np.median([each.evidence for each in candidates])), max(left_over, 1.0))
    is_cut_short = len(proposals) == MAX_PROPOSALS
    if is_cut_short and _coarse_score_at(field, proposals, best) - proposals[-1, COARSE_SCORE] < HEADROOM:
        return conclude(candidates, beams, keep, Unlisted(best.evidence, 1.0).joined([unlisted]), field.sharpness)
    on_the_ridge = [each for each in _slid(field, beams, best) if each.evidence > best.evidence - 2 * SURE]
    return conclude(candidates + on_the_ridge, beams, keep, unlisted, field.sharpness)


def _finalists(lists: Sequence[Floats], at_most: int, window: float) -> tuple[Floats, float]:
    """The poses of the best distinct proposals, from each list in turn, and about how many more there are."""
    ranked = [each[np.argsort(-each[:, QUICK_SCORE], kind="stable")] for each in lists]
    ranked = [each[each[:, QUICK_SCORE] >= each[:1, QUICK_SCORE] - window] for each in ranked]
    turns = np.concatenate([np.arange(len(each)) for each in ranked]).argsort(kind="stable")
    poses = np.concatenate(ranked)[turns, :4] * (1, 1, 1, 0)
    taken = first_distinct(poses, at_most, *DISTINCT)
    left_over = at_most * (len(poses) / (int(taken[-1]) + 1) - 1) if len(taken) == at_most else 0.0
    return poses[taken, :3], left_over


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
