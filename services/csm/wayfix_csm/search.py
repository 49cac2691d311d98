"""Correlative scan matching (Olson, 2009) over the whole map: every place where a robot can stand, at every heading."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.fit import thin, thin_by_object
from wayfix_core.matching.proposals import (
    COARSE_SCORE,
    COLUMNS,
    MAX_PROPOSALS,
    NO_PROPOSALS,
    QUICK_SCORE,
    cutoffs,
    prune,
)
from wayfix_core.matching.refine import approach
from wayfix_core.matching.verify import score_at_most
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_csm.lattice import PADDING, PITCH, REACH, Lattice
from wayfix_csm.sweep import ABREAST, MAX_HEADINGS, MISS, Indices, Offsets, climb_aside, find_peaks, sweep, turn

SWEPT = 40  # returns that the sweep uses
QUICK = 64  # returns that a proposal is approached and scored on
ARC = 0.3  # m that a typical return moves from one heading to the next
MIN_HEADINGS = 48
MIN_COARSE_SCORE = 0.3  # no peak below this is refined
FIRST_BAND = 1 / 256  # of the blocks and headings, which are opened before the first look at the scores
GROWTH = 16  # of each band over the last
CLIMBS = 20  # of a share's best blocks, one of which is likely to stand on the slope of the best peak
SCOUTS = 4  # of the peaks that those climbs reach, which are refined for their cutoffs
LOADS_PER_THREAD = 2_000_000  # about a millisecond; less is not worth starting a thread for


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The proposals in one share of the headings, for `wayfix_core.matching.shortlist.rank_proposals`.

    Peaks are refined best first, and only while they may rival what was found. So a hard scan gets a deep search.
    """
    if len(beams) < MIN_RETURNS:
        return NO_PROPOSALS
    return _search(lattice, thin(beams, SWEPT), thin(beams, QUICK), share, shares, threads)


def search_structure(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The same on a map's structure alone. Its things lead `search` to where yesterday's cars stood as today's do."""
    if len(beams) < MIN_RETURNS or not lattice.structure:
        return NO_PROPOSALS
    points = thin_by_object(beams, SWEPT)
    return _search(lattice.structure, points, points, share, shares, threads)


def _search(lattice: Lattice, few: Floats, more: Floats, share: int, shares: int, threads: int) -> Floats:
    proposals = NO_PROPOSALS
    few = few[np.hypot(few[:, 0], few[:, 1]) < REACH]
    if not len(few):
        return proposals
    volume, cutoff = CostVolume(lattice, few, share, shares, threads), MIN_COARSE_SCORE
    while len(proposals) < MAX_PROPOSALS and volume.reaches(cutoff):
        if len(peaks := volume.next_peaks(cutoff)):
            band = _refine_peaks(lattice, more, peaks[: MAX_PROPOSALS - len(proposals)])
            proposals, cutoff = np.concatenate([proposals, band]), cutoffs(band).max(initial=cutoff)
        if shares > 1 and volume.reaches(cutoff):
            # The best peak is mostly another share's. Without its cutoff, this share would go on in vain.
            cutoff = cutoffs(_refine_peaks(lattice, more, volume.climbed_peaks()[:SCOUTS])).max(initial=cutoff)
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
        self._lattice, self._worst = lattice, MISS * int(self.offsets[0].size)
        self._share = np.arange(share, headings, shares)
        self._bounds = np.empty((len(lattice.blocks), len(self._share)), np.uint8)
        self._at_most = self._sweep(np.ascontiguousarray(pooled[share::shares]), threads).cumsum()
        self._low, self._band_size = 0, max(FIRST_BAND * self._bounds.size, 1)
        self._opened = np.empty(0, np.int64)

    def reaches(self, cutoff: float) -> bool:
        """Whether a peak that is still to come may have that coarse score."""
        return self._low <= (1 - cutoff) * self._worst

    def next_peaks(self, cutoff: float) -> Floats:
        """The next and larger band of peaks down to `cutoff`, best first, as rows of x, y, yaw and coarse score."""
        limit, lattice = int((1 - cutoff) * self._worst), self._lattice
        band = self._low, max(self._low, min(limit, int(self._at_most.searchsorted(self._band_size))))
        self._low, self._band_size = band[1] + 1, GROWTH * self._band_size
        peaks, self._opened = find_peaks(lattice.fine, lattice.branches, self.offsets, self._share, self._bounds, band)
        return self._placed(peaks) if len(peaks) else peaks

    def climbed_peaks(self) -> Floats:
        """The peaks that the last band's best blocks lead up to, in whichever share they fall."""
        best = self._opened[self._bounds.ravel()[self._opened].argsort(kind="stable")[:CLIMBS]]
        blocks, swept = np.divmod(best, len(self._share))
        return self._placed(
            climb_aside(self._lattice.fine, self._lattice.branches, self.offsets, blocks, self._share[swept])
        )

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
