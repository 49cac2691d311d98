"""Turns the leads that the shares of a search bring back into one answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.field import Field
from wayfix_core.fit import JUDGED, VAGUE, judge, thin
from wayfix_core.kernel import kernel
from wayfix_core.leads import MAX_LEADS, PROMISE, QUICK_SCORE, worth_following
from wayfix_core.refine import approach
from wayfix_core.scan import Beams
from wayfix_core.verdict import DISTINCT, conclude

WINDOW = 0.3  # by which a finalist's quick score may fall short of the best
FINALISTS = 24  # at most
HEADROOM = 0.06  # of promise between a fix and the end of a full list of leads, or its twin may have been left off
SLIDE = 1.1 * DISTINCT.metres
PINNED = 1 / 0.002**2  # the inverse variance that keeps a pose from sliding back


def settle(field: Field, beams: Beams, shares: Sequence[Floats], keep: int = 5) -> Location:
    """Merges the shares' leads, refines and verifies the best on the whole scan, and gives the verdict."""
    leads = worth_following(np.concatenate(shares))
    order = np.argsort(-leads[:, QUICK_SCORE], kind="stable")
    # A second approach starts from a better heading, and frees those that the first left on a wall's far face.
    finalists = approach(field, thin(beams, JUDGED), _finalists(leads, order, FINALISTS, *DISTINCT))
    candidates = judge(field, beams, finalists, finalists, VAGUE)
    location = conclude(candidates, beams, keep)
    if location.verdict != "fix":
        return location
    if len(leads) == MAX_LEADS and _promise_at(field, leads, location.candidates[0]) - leads[-1, PROMISE] < HEADROOM:
        return replace(location, verdict="ambiguous", reason="too many places fit about as well to rule out a twin")
    on_the_ridge = conclude(candidates + _slid(field, beams, location.candidates[0]), beams, keep)
    return location if on_the_ridge.verdict == "fix" else on_the_ridge


def _promise_at(field: Field, leads: Floats, candidate: Candidate) -> float:
    x, y, yaw = (leads[:, :PROMISE] - field.to_local(np.array([candidate.pose]))).T
    is_near = (np.hypot(x, y) <= DISTINCT.metres) & (np.cos(yaw) >= math.cos(DISTINCT.radians))
    return float(leads[is_near, PROMISE].max(initial=0))


def _slid(field: Field, beams: Beams, best: Candidate) -> list[Candidate]:
    """The fits just far enough to either side along the least certain direction.

    On a ridge, as in a corridor with one weak feature, they are rivals although they are no peaks.
    """
    (xx, xy), (_, yy) = best.covariance[:2, :2].tolist()
    angle = 0.5 * math.atan2(2 * xy, xx - yy) - field.origin.yaw
    along = np.array([math.cos(angle), math.sin(angle), 0.0])
    guesses = field.to_local(np.array([best.pose])) + np.array([[SLIDE], [-SLIDE]]) * along
    return judge(field, beams, guesses, guesses, VAGUE + PINNED * np.outer(along, along))


@kernel
def _finalists(leads: Floats, order: NDArray[np.intp], at_most: int, metres: float, radians: float) -> Floats:
    """The poses of the best leads that are distinct from each other."""
    poses, count = np.empty((at_most, 3)), 0
    for n in order:
        x, y, yaw = leads[n, 0], leads[n, 1], leads[n, 2]
        if count == at_most or leads[n, QUICK_SCORE] < leads[order[0], QUICK_SCORE] - WINDOW:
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
