"""Searches the whole map for a scan."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.fit import thin
from wayfix_core.refine import approach
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_core.shortlist import COLUMNS, DEPTH, MAX_LEADS, QUICK_SCORE, worth_following
from wayfix_core.verify import score_at_most
from wayfix_csm.lattice import MISS, PITCH, REACH, Lattice
from wayfix_csm.sweep import BARRED, SIDE, find_peaks, sweep

SWEPT = 48
QUICK = 40
ARC = 0.25
BATCH = 64


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1) -> Floats:
    leads = np.empty((0, COLUMNS))
    points = thin(beams, SWEPT)
    points = points[np.hypot(*points.T) < REACH]
    points = points[: len(points) // 4 * 4]
    if len(beams) < MIN_RETURNS or not len(points) or not len(lattice.tiles):
        return leads
    typical = math.sqrt(points.var(axis=0).sum())
    headings = min(max(round(math.tau * typical / ARC), 48), 512)
    turned = np.exp(1j * math.tau / headings * np.arange(headings))[:, None] * (points @ [1 / PITCH, 1j / PITCH])
    offsets = (SIDE * (turned.real.round() * lattice.height + turned.imag.round())).astype(np.int32)
    first, last = share * headings // shares, (share + 1) * headings // shares
    least = np.empty((len(lattice.tiles), last - first), np.uint8)
    sweep(lattice.costs, lattice.barred, lattice.tiles, offsets[first:last], least)
    counts = np.bincount(least.ravel(), minlength=256).cumsum()
    few, worst = thin(beams, QUICK), MISS * len(points)
    low, limit, batch = 0, min(int(0.7 * worst), BARRED - 1), BATCH
    while low <= limit and len(leads) < MAX_LEADS:
        high = max(low, min(limit, int(counts.searchsorted(batch))))
        pairs = np.stack(np.divmod(np.flatnonzero(least <= high), last - first), axis=1) + np.array([0, first])
        peaks = find_peaks(lattice.costs, lattice.barred, lattice.height, lattice.tiles, offsets, pairs, low, high)
        rank, position, heading = peaks[np.argsort(peaks[:, 0])[: MAX_LEADS - len(leads)]].T
        column, row = np.divmod(position, lattice.height)
        guesses = np.c_[
            (column - lattice.padding) * PITCH, (row - lattice.padding) * PITCH, heading * math.tau / headings
        ]
        poses = approach(lattice.field, few, guesses)
        scores = score_at_most(lattice.field, few, poses)
        leads = np.concatenate([leads, np.c_[poses, 1 - rank / 2**40 / worst, scores]])
        limit = min(limit, int((1 - leads[:, QUICK_SCORE].max(initial=0) + DEPTH) * worst) + 1)
        low, batch = high + 1, batch * 4
    return worth_following(leads)
