"""Proposals: the poses that a share of a search finds worth a closer look."""

from collections.abc import Sequence

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.rows import COARSE_SCORE, MAX_PROPOSALS, NO_PROPOSALS, QUICK_SCORE

DEPTH = 0.2  # by which a rival's coarse score may trail. The lattice alone parts exact twins by up to 0.15


@kernel
def cutoff_of(proposal: Floats) -> float:
    """The least coarse score that its rival can have. In a crowd, the quick score is far higher."""
    return float(min(proposal[QUICK_SCORE], proposal[COARSE_SCORE]) - DEPTH)


def merge(shares: Sequence[Floats]) -> Floats:
    """The shares' proposals, by falling coarse score, up to the first that cannot rival the best before it.

    A share never knows a higher cutoff than the whole search does at the same point, so it never stops sooner.
    Cutting the merged proposals again therefore gives the same ones for any number of shares.
    """
    if not any(map(len, shares)):
        return NO_PROPOSALS
    proposals = np.concatenate(shares, dtype=np.float64)
    proposals = proposals.take(proposals[:, COARSE_SCORE].argsort()[::-1][:MAX_PROPOSALS], axis=0)
    return proposals[: _hopeful(proposals)[0]]


def best_cutoff(shares: Sequence[Floats]) -> float:
    """The highest among the shares' proposals. No coarse score below it is kept."""
    return _hopeful(merge(shares))[1]


@kernel
def _hopeful(proposals: Floats) -> tuple[int, float]:
    """How many there are before the first that is not, and their highest cutoff."""
    cutoff = 0.0
    for n in range(len(proposals)):
        if proposals[n, COARSE_SCORE] < cutoff:
            return n, cutoff
        cutoff = max(cutoff, cutoff_of(proposals[n]))
    return len(proposals), cutoff
