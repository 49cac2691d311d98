"""Turns the leads that the shares of a search bring back into one answer.

A lead is a row of five numbers: x, y and yaw in the field's frame, its promise, and its quick score. The promise is
the score on the coarse lattice, with no ray cast, and orders the leads. The quick score is verified on a few returns.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Location
from wayfix_core.errors import WayfixError
from wayfix_core.field import Field
from wayfix_core.fit import JUDGED, VAGUE, as_candidates, thin
from wayfix_core.kernel import kernel
from wayfix_core.refine import FROM_NEARBY, refine
from wayfix_core.scan import Beams
from wayfix_core.verdict import DISTINCT, conclude
from wayfix_core.verify import verify

PROMISE, QUICK_SCORE, COLUMNS = 3, 4, 5
MAX_LEADS = 600
DEPTH = 0.15  # by which a lead's promise may fall short of the best quick score before it
WINDOW = 0.35  # by which a finalist's quick score may fall short of the best
SPARE_FINALISTS = 3  # beyond those asked for, as the full score may reorder them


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
    finalists = _finalists(leads, order, keep + SPARE_FINALISTS, *DISTINCT)
    points = thin(beams, JUDGED)
    poses, covariances = refine(field, points, finalists, VAGUE, FROM_NEARBY)
    return conclude(as_candidates(field, poses, covariances, verify(field, points, beams.origin, poses)), beams, keep)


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
