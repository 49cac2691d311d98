"""Turns the leads that the shares of a search bring back into one answer.

A lead is a row of five numbers: x, y and yaw in the field's frame, its promise, and its quick score. The promise is
the score on the coarse lattice, with no ray cast, and orders the leads. The quick score is verified on a few returns.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate, Location
from wayfix_core.errors import WayfixError
from wayfix_core.field import Field
from wayfix_core.fit import VAGUE, judge
from wayfix_core.kernel import kernel
from wayfix_core.scan import Beams
from wayfix_core.verdict import DISTINCT, conclude, margin

PROMISE, QUICK_SCORE, COLUMNS = 3, 4, 5
MAX_LEADS = 800
DEPTH = 0.15  # by which a lead's promise may fall short of the best quick score before it
WINDOW = 0.3  # by which a finalist's quick score may fall short of the best
FINALISTS = 24  # at most
SLIDE = 1.1 * DISTINCT.metres
PINNED = 1 / 0.002**2  # the inverse variance that keeps a pose from sliding back


def check_leads(leads: Floats) -> None:
    if leads.shape[1:] != (COLUMNS,) or len(leads) > MAX_LEADS or not (np.abs(leads) < 1e9).all():
        raise WayfixError(f"leads must be at most {MAX_LEADS} rows of {COLUMNS} finite numbers")


def worth_following(leads: Floats) -> Floats:
    """The leads, most promising first, up to the first that cannot rival the best before it.

    A share never knows a better score than the whole search does at the same point, so it never stops sooner.
    Cutting the merged leads again therefore gives the same ones for any number of shares.
    """
    leads = leads[np.argsort(-leads[:, PROMISE])[:MAX_LEADS]]
    hopeless = leads[1:, PROMISE] < np.maximum.accumulate(leads[:-1, QUICK_SCORE]) - DEPTH
    return leads[: 1 + int(hopeless.argmax())] if hopeless.any() else leads


def settle(field: Field, beams: Beams, shares: Sequence[Floats], keep: int = 5) -> Location:
    """Merges the shares' leads, refines and verifies the best on the whole scan, and gives the verdict."""
    leads = worth_following(np.concatenate(shares))
    order = np.argsort(-leads[:, QUICK_SCORE], kind="stable")
    finalists = _finalists(leads, order, FINALISTS, *DISTINCT)
    candidates = judge(field, beams, finalists, finalists, VAGUE)
    location = conclude(candidates, beams, keep)
    if location.verdict != "fix":
        return location
    best = location.candidates[0]
    needed = margin(beams, best.score)
    near_ties = [each for each in _slid(field, beams, best) if best.score - each.score < needed]
    return conclude(candidates + near_ties, beams, keep) if near_ties else location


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
