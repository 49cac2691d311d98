"""Leads: the poses that a share of a search finds worth a closer look.

A lead is a row of five numbers: x, y and yaw in the field's frame, its promise, and its quick score. The promise is
its fit on the coarse lattice, and no two are equal. The quick score is from a few returns, with no ray cast.
"""

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError

PROMISE, QUICK_SCORE, COLUMNS = 3, 4, 5
MAX_LEADS = 800
DEPTH = 0.2  # by which a rival's promise may trail. Those of exact twins differ by up to 0.15, as the lattice falls


def check_leads(leads: Floats) -> None:
    if leads.shape[1:] != (COLUMNS,) or len(leads) > MAX_LEADS or not (np.abs(leads) < 1e9).all():
        raise WayfixError(f"leads must be at most {MAX_LEADS} rows of {COLUMNS} finite numbers")


def floors(leads: Floats) -> Floats:
    """The least promise that a rival of each lead can have. In a crowd, a score runs far ahead of the promise."""
    return np.minimum(leads[:, QUICK_SCORE], leads[:, PROMISE]) - DEPTH


def worth_following(leads: Floats) -> Floats:
    """The leads, most promising first, up to the first that cannot rival the best before it.

    A share never knows a higher floor than the whole search does at the same point, so it never stops sooner.
    Cutting the merged leads again therefore gives the same ones for any number of shares.
    """
    leads = leads[np.argsort(-leads[:, PROMISE])[:MAX_LEADS]]
    hopeless = leads[1:, PROMISE] < np.maximum.accumulate(floors(leads[:-1]))
    return leads[: 1 + int(hopeless.argmax())] if hopeless.any() else leads
