"""Correlative scan matching (Olson, 2009) over the whole map: every place where a robot can stand, at every heading."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes
from wayfix_core.matching.fit import thin, thin_by_object
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.proposals import cutoff_of
from wayfix_core.matching.refine import Surface, approach
from wayfix_core.matching.rows import COARSE_SCORE, MAX_PROPOSALS, PROPOSAL_COLUMNS, QUICK_SCORE
from wayfix_core.matching.verify import score_at_most
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_csm.lattice import PADDING, PITCH, REACH, Lattice
from wayfix_csm.sweep import ABREAST, MAX_HEADINGS, MISS, Indices, Offsets, find_peaks, sweep, turn

SWEPT = 40  # returns that the sweep uses
QUICK = 64  # returns that a proposal is approached and scored on
ARC = 0.3  # m that a typical return moves from one heading to the next
MIN_HEADINGS = 48
MIN_COARSE_SCORE = 0.3  # no peak below this is refined
FIRST_BAND = 1 / 256  # of the blocks and headings, which are opened before the first look at the scores
GROWTH = 8  # of each band over the last
SCOUTS = 16  # proposals that a share makes before the shares compare their cutoffs
BATCH = 4  # peaks that are refined between two looks at the cutoff, and more as it settles
NOTHING = np.empty((0, 2))
FRAME = PITCH, -PADDING * PITCH
LOADS_PER_THREAD = 2_000_000  # about a millisecond; less is not worth starting a thread for


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The proposals in one share of the map, for `wayfix_core.matching.shortlist.rank_proposals`."""
    return Search.of(lattice, beams, share, shares, threads).finish()


def search_structure(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The same on a map's structure alone. Its things lead `search` to where yesterday's cars stood as today's do."""
    return Search.of_structure(lattice, beams, share, shares, threads).finish()


class Search:
    """Peaks are refined best first, and only while they may rival what was found. So a hard scan gets a deep search."""

    def __init__(self, volume: "CostVolume | None" = None, points: Floats = NOTHING) -> None:
        self._volume, self._points, self._peaks = volume, points, NOTHING
        self._proposals, self._count, self._cutoff = np.empty((MAX_PROPOSALS, PROPOSAL_COLUMNS)), 0, -math.inf

    @classmethod
    def of(cls, lattice: Lattice, beams: Beams, share: int, shares: int, threads: int) -> "Search":
        if len(beams) < MIN_RETURNS:
            return cls()
        return cls(CostVolume(lattice, thin(beams, SWEPT), share, shares, threads), thin(beams, QUICK))

    @classmethod
    def of_structure(cls, lattice: Lattice, beams: Beams, share: int, shares: int, threads: int) -> "Search":
        if len(beams) < MIN_RETURNS or not lattice.structure:
            return cls()
        points = thin_by_object(beams, SWEPT)
        return cls(CostVolume(lattice.structure, points, share, shares, threads), points)

    def scout(self) -> Floats:
        """The first few proposals. A share that lacks the best peak needs its cutoff, or it would go on in vain."""
        if self._find_peaks():
            self._refine(SCOUTS)
        return self._proposals[: self._count]

    def finish(self, cutoff: float = -math.inf) -> Floats:
        """All proposals. `cutoff` may be that of any proposal of the same scan."""
        self._cutoff = max(self._cutoff, cutoff)
        while self._find_peaks():
            self._refine(len(self._peaks))
        return self._proposals[: self._count]

    def _find_peaks(self) -> bool:
        """Opens bands until there are peaks to refine, if any are left."""
        volume, wanted, cutoff = self._volume, MAX_PROPOSALS - self._count, max(self._cutoff, MIN_COARSE_SCORE)
        while not len(self._peaks) and wanted and volume and volume.reaches(cutoff):
            self._peaks = volume.next_peaks(cutoff, wanted)
        return len(self._peaks) > 0

    def _refine(self, at_most: int) -> None:
        assert self._volume
        field, peaks, self._peaks = self._volume.lattice.field, self._peaks[:at_most], self._peaks[at_most:]
        surface, so_far = (field.steady, field.resolution, UNIT), (self._proposals, self._count, self._cutoff)
        self._count, self._cutoff = _propose(surface, field.distance, self._points, peaks, *so_far)


@kernel
def _propose(
    surface: Surface, distance: Bytes, points: Floats, peaks: Floats, proposals: Floats, count: int, cutoff: float
) -> tuple[int, float]:
    """Refines peaks into proposals from row `count` on, as far as `merge` would keep them."""
    first = 0
    while first < len(peaks) and peaks[first, COARSE_SCORE] >= cutoff:
        poses = approach(surface, points, peaks[first : first + BATCH + count // 4])
        scores = score_at_most(distance, surface[1], points, poses)
        for n in range(len(poses)):
            if peaks[first + n, COARSE_SCORE] >= cutoff:
                proposals[count, 0], proposals[count, 1], proposals[count, 2] = poses[n, 0], poses[n, 1], poses[n, 2]
                proposals[count, COARSE_SCORE], proposals[count, QUICK_SCORE] = (
                    peaks[first + n, COARSE_SCORE],
                    scores[n],
                )
                count, cutoff = count + 1, max(cutoff, cutoff_of(proposals[count]))
        first += len(poses)
    return count, cutoff


@kernel
def _in_reach(points: Floats) -> tuple[Floats, int]:
    """The points that the sweep can take, in lattice cells, and how many headings they need."""
    cells, count, x, y, squares = np.empty_like(points), 0, 0.0, 0.0, 0.0
    for k in range(len(points)):
        square = points[k, 0] ** 2 + points[k, 1] ** 2
        if square < REACH**2:
            cells[count, 0], cells[count, 1] = points[k, 0] / PITCH, points[k, 1] / PITCH
            count, x, y, squares = count + 1, x + points[k, 0], y + points[k, 1], squares + square
    # Every position is tried anyway, so a turn counts by how it moves the returns about their own middle.
    radius = math.sqrt(max(squares * count - x * x - y * y, 0.0)) / max(count, 1)
    return cells[:count], min(max(round(math.tau * radius / ARC), MIN_HEADINGS), MAX_HEADINGS)


class CostVolume:
    """The cost of one scan at every heading, on one of `shares` strips of the lattice that have equal floor."""

    def __init__(self, lattice: Lattice, points: Floats, share: int = 0, shares: int = 1, threads: int = 1) -> None:
        self.offsets, pooled = turn(*_in_reach(points), lattice.fine, lattice.coarse)
        self.lattice, self._worst = lattice, MISS * self.offsets.size // len(self.offsets)
        own = _strip(len(lattice.blocks), share, shares)
        self._blocks, self._branches = lattice.blocks[own], lattice.branches[own]
        self._bounds = np.empty((len(self._blocks), len(pooled)), np.uint8)
        self._at_most = self._sweep(pooled, threads).cumsum()
        self._low, self._band_size = 0, max(int(FIRST_BAND * self._bounds.size), 1)

    def reaches(self, cutoff: float) -> bool:
        """Whether a peak that is still to come may have that coarse score."""
        return self._worst > 0 and self._low <= (1 - cutoff) * self._worst

    def next_peaks(self, cutoff: float, wanted: int = sys.maxsize) -> Floats:
        """The next and larger band of peaks down to `cutoff`, best first, as rows of x, y, yaw and coarse score.

        Once it has given all that were `wanted`, it may have passed over others.
        """
        limit = int((1 - cutoff) * self._worst)
        band = (
            self._low,
            max(self._low, min(limit, int(self._at_most.searchsorted(self._band_size)))),
        )
        self._low, self._band_size = band[1] + 1, min(GROWTH * self._band_size, self._bounds.size + 1)
        peaks = find_peaks(self.lattice.fine, self._branches, self.offsets, self._bounds, band, wanted, FRAME)
        return peaks.take(peaks[:, COARSE_SCORE].argsort()[::-1][:wanted], axis=0)

    def _sweep(self, offsets: Offsets, threads: int) -> Indices:
        layers, blocks = self.lattice.coarse, self._blocks
        threads = min(threads, blocks.size * offsets.size // LOADS_PER_THREAD)
        if threads < 2:
            return sweep(layers, blocks, offsets, self._bounds)
        # Threads that outlived the call would be dead in a forked child.
        with ThreadPoolExecutor(threads - 1) as pool:
            own, *others = (_strip(len(blocks), n, threads) for n in range(threads))
            counts = pool.map(lambda part: sweep(layers, blocks[part], offsets, self._bounds[part]), others)
            return sum(counts, sweep(layers, blocks[own], offsets, self._bounds[own]))


def _strip(blocks: int, share: int, shares: int) -> slice:
    """Blocks are listed row by row, so a run of them is a strip of the map."""
    return slice(*(each * (blocks // ABREAST) // shares * ABREAST for each in (share, share + 1)))
