"""Correlative scan matching (Olson, 2009) over the whole map: every place where a robot can stand, at every heading."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.fit import thin
from wayfix_core.matching.proposals import COARSE_SCORE, COLUMNS, MAX_PROPOSALS, QUICK_SCORE, cutoffs, prune
from wayfix_core.matching.refine import approach
from wayfix_core.matching.verify import score_at_most
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_csm.lattice import PADDING, PITCH, REACH, Lattice
from wayfix_csm.sweep import (
    ABREAST,
    BARRED,
    MAX_HEADINGS,
    MISS,
    Indices,
    Offsets,
    best_poses,
    climb,
    find_peaks,
    sweep,
    turn,
    within,
)

SWEPT = 40  # returns that the sweep uses
QUICK = 64  # returns that a proposal is approached and scored on
ARC = 0.3  # m that a typical return moves from one heading to the next
MIN_HEADINGS = 48
MIN_COARSE_SCORE = 0.3  # no peak below this is refined
FIRST_BAND = 12  # blocks and headings that are opened before the first look at the scores
GROWTH = 5  # of each band over the last
SCOUTED = 400  # blocks and headings in which a share looks for its best poses
CLIMBS = 20  # of a share's best poses, one of which is likely to stand on the slope of the best peak
LOADS_PER_THREAD = 2_000_000  # about a millisecond; less is not worth starting a thread for


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The proposals in one share of the headings, for `wayfix_core.matching.shortlist.rank_proposals`.

    Peaks are refined best first, and only while they may rival what was found. So a hard scan gets a deep search.
    """
    proposals = np.empty((0, COLUMNS))
    few, more = thin(beams, SWEPT), thin(beams, QUICK)
    few = few[np.hypot(few[:, 0], few[:, 1]) < REACH]
    if len(beams) < MIN_RETURNS or not len(few):
        return proposals
    volume, cutoff = CostVolume(lattice, few, share, shares, threads), MIN_COARSE_SCORE
    if shares > 1:
        # The best peak is mostly another share's. Without its cutoff, this share would refine all its own in vain.
        cutoff = cutoffs(_refine_peaks(lattice, more, volume.climbed_peaks())).max(initial=cutoff)
    while len(proposals) < MAX_PROPOSALS and (peaks := volume.next_peaks(cutoff)) is not None:
        band = _refine_peaks(lattice, more, peaks[: MAX_PROPOSALS - len(proposals)])
        proposals, cutoff = np.concatenate([proposals, band]), cutoffs(band).max(initial=cutoff)
    return prune(proposals)


def _refine_peaks(lattice: Lattice, points: Floats, peaks: Floats) -> Floats:
    proposals = np.empty((len(peaks), COLUMNS))
    proposals[:, :COARSE_SCORE] = poses = approach(lattice.field, points, peaks[:, :COARSE_SCORE])
    proposals[:, COARSE_SCORE], proposals[:, QUICK_SCORE] = (
        peaks[:, COARSE_SCORE],
        score_at_most(lattice.field, points, poses),
    )
    return proposals


class CostVolume:
    """The cost of one scan all over the lattice, for every `shares`-th heading from `share` on."""

    def __init__(self, lattice: Lattice, points: Floats, share: int = 0, shares: int = 1, threads: int = 1) -> None:
        # Every position is tried anyway, so a turn counts by how it moves the returns about their own middle.
        about_middle = points - points.sum(axis=0) / len(points)
        radius = math.sqrt(np.vdot(about_middle, about_middle) / len(points))
        headings = min(max(round(math.tau * radius / ARC), MIN_HEADINGS), MAX_HEADINGS)
        self.offsets, pooled = turn(points / PITCH, headings, lattice.fine, lattice.coarse)
        self._lattice, self._worst = lattice, MISS * self.offsets[0].size
        self._share = np.arange(share, headings, shares)
        self._bounds = np.empty((len(lattice.blocks), len(self._share)), np.uint8)
        self._at_most = self._sweep(np.ascontiguousarray(pooled[share::shares]), threads).cumsum()
        self._low, self._opened = 0, FIRST_BAND

    def next_peaks(self, cutoff: float) -> Floats | None:
        """The next and larger band of peaks, best first, as rows of x, y, yaw and coarse score. None below `cutoff`."""
        limit, lattice = int((1 - cutoff) * self._worst), self._lattice
        while self._low <= limit:
            band = self._low, max(self._low, min(limit, int(self._at_most.searchsorted(self._opened))))
            self._low, self._opened = band[1] + 1, min(GROWTH * self._opened, self._bounds.size + 1)
            peaks = find_peaks(lattice.fine, lattice.branches, self.offsets, self._share, self._bounds, band)
            if len(peaks):
                return self._placed(peaks)
        return None

    def climbed_peaks(self) -> Floats:
        """The peaks that this share's best poses climb up to, in whichever share they fall."""
        fine, branches, offsets = self._lattice.fine, self._lattice.branches, self.offsets
        opened = within(self._bounds, int(self._at_most.searchsorted(SCOUTED)))
        blocks, swept = np.divmod(opened[self._bounds.ravel()[opened].argsort()[:SCOUTED]], len(self._share))
        best = best_poses(fine, branches, offsets, blocks, self._share[swept])[:, 0].argsort()[:CLIMBS]
        # The next heading's best position may lie too far off for a climb to find.
        headings = (self._share[swept[best], None] + (-1, 1)).ravel() % len(offsets)
        starts = best_poses(fine, branches, offsets, blocks[best].repeat(2), headings)
        rows = np.column_stack([starts, headings]).tolist()
        peaks = {climb(fine, offsets, position, heading) for cost, position, heading in rows if cost < BARRED}
        return self._placed(np.array(list(peaks)).reshape(-1, COARSE_SCORE + 1))

    def _placed(self, peaks: Floats) -> Floats:
        scale = PITCH, PITCH, math.tau / len(self.offsets), -1 / self._worst
        placed: Floats = peaks[peaks[:, COARSE_SCORE].argsort()] * scale + (-PADDING * PITCH, -PADDING * PITCH, 0, 1)
        return placed

    def _sweep(self, offsets: Offsets, threads: int) -> Indices:
        layers, blocks = self._lattice.coarse, self._lattice.blocks
        threads = min(threads, blocks.size * offsets.size // LOADS_PER_THREAD)
        if threads < 2:
            return sweep(layers, blocks, offsets, self._bounds)
        # Threads that outlived the call would be dead in a forked child.
        with ThreadPoolExecutor(threads - 1) as pool:
            cuts = np.arange(1, threads) * (len(blocks) // ABREAST) // threads * ABREAST
            own, *others = zip(np.split(blocks, cuts), np.split(self._bounds, cuts), strict=True)
            counts = pool.map(lambda part: sweep(layers, part[0], offsets, part[1]), others)
            return sum(counts, sweep(layers, own[0], offsets, own[1]))
