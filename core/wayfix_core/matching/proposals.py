"""Proposals: the poses that a share of a search finds worth a closer look.

A proposal is a row of five numbers: x, y and yaw in the field's frame, and two scores. The coarse score is its fit
on the lattice, and no two are equal. The quick score is from a few returns, with no ray cast.
"""

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError

COARSE_SCORE, QUICK_SCORE, COLUMNS = 3, 4, 5
MAX_PROPOSALS = 800
NO_PROPOSALS = np.empty((0, COLUMNS))
DEPTH = 0.2  # by which a rival's coarse score may trail. The lattice alone parts exact twins by up to 0.15


def check_proposals(proposals: Floats) -> None:
    if proposals.shape[1:] != (COLUMNS,) or len(proposals) > MAX_PROPOSALS or not (np.abs(proposals) < 1e9).all():
        raise WayfixError(f"proposals must be at most {MAX_PROPOSALS} rows of {COLUMNS} finite numbers")


def cutoffs(proposals: Floats) -> Floats:
    """The least coarse score that a rival of each proposal can have. In a crowd, the quick score is far higher."""
    return np.minimum(proposals[:, QUICK_SCORE], proposals[:, COARSE_SCORE]) - DEPTH


def prune(proposals: Floats) -> Floats:
    """The proposals, by falling coarse score, up to the first that cannot rival the best before it.

    A share never knows a higher cutoff than the whole search does at the same point, so it never stops sooner.
    Cutting the merged proposals again therefore gives the same ones for any number of shares.
    """
    proposals = proposals[np.argsort(-proposals[:, COARSE_SCORE])[:MAX_PROPOSALS]]
    hopeless = proposals[1:, COARSE_SCORE] < np.maximum.accumulate(cutoffs(proposals[:-1]))
    return proposals[: 1 + int(hopeless.argmax())] if hopeless.any() else proposals
