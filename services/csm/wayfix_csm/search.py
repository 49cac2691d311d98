"""Searches the whole map for a scan: every position where a robot can stand, at every heading."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.fit import thin
from wayfix_core.leads import COLUMNS, MAX_LEADS, PROMISE, QUICK_SCORE, floors, worth_following
from wayfix_core.refine import approach
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_core.verify import score_at_most
from wayfix_csm.lattice import PADDING, PITCH, REACH, Lattice
from wayfix_csm.sweep import MAX_HEADINGS, MISS, Indices, climb, find_peaks, sweep, turn

SWEPT = 40  # returns that the sweep uses
QUICK = 64  # returns that a lead is approached and scored on
ARC = 0.3  # m that a typical return moves from one heading to the next
MIN_HEADINGS = 48
HOPELESS = 0.3  # no pose with less promise is followed
FIRST_BAND = 12  # squads and headings that are opened before the first look at the scores
CLIMBS = 20  # of a share's best poses, one of which is likely to stand on the slope of the best peak
LOADS_PER_THREAD = 2_000_000  # about a millisecond; less is not worth starting a thread for


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1, threads: int = 1) -> Floats:
    """The leads in one share of the headings, for `wayfix_core.shortlist.settle`.

    Peaks are followed best first, and only while they may rival what was found. So a hard scan gets a deep search.
    """
    leads = np.empty((0, COLUMNS))
    few, more = thin(beams, SWEPT), thin(beams, QUICK)
    few = few[np.hypot(few[:, 0], few[:, 1]) < REACH]
    if len(beams) < MIN_RETURNS or not len(few):
        return leads
    survey, floor = Survey(lattice, few, share, shares, threads), HOPELESS
    if shares > 1:
        # The best peak is mostly another share's. Without its floor, this share would follow all its own in vain.
        floor = floors(_follow(lattice, more, survey.summits())).max(initial=floor)
    while len(leads) < MAX_LEADS and (peaks := survey.next_peaks(floor)) is not None:
        band = _follow(lattice, more, peaks[: MAX_LEADS - len(leads)])
        leads, floor = np.concatenate([leads, band]), floors(band).max(initial=floor)
    return worth_following(leads)


def _follow(lattice: Lattice, points: Floats, peaks: Floats) -> Floats:
    leads = np.empty((len(peaks), COLUMNS))
    leads[:, :PROMISE] = poses = approach(lattice.field, points, peaks[:, :PROMISE])
    leads[:, PROMISE], leads[:, QUICK_SCORE] = peaks[:, PROMISE], score_at_most(lattice.field, points, poses)
    return leads


class Survey:
    """The cost of one scan all over the lattice, for every `shares`-th heading from `share` on."""

    def __init__(self, lattice: Lattice, points: Floats, share: int = 0, shares: int = 1, threads: int = 1) -> None:
        # Every position is tried anyway, so a turn counts by how it moves the returns about their own middle.
        about_middle = points - points.sum(axis=0) / len(points)
        radius = math.sqrt(np.vdot(about_middle, about_middle) / len(points))
        headings = min(max(round(math.tau * radius / ARC), MIN_HEADINGS), MAX_HEADINGS)
        self.offsets = turn(points / PITCH, headings, lattice.layers[2])
        self._lattice, self._worst = lattice, MISS * self.offsets[0].size
        self._share = np.arange(share, headings, shares)
        self._least = np.empty((len(lattice.squads), len(self._share)), np.uint8)
        self._at_most = self._sweep(threads).cumsum()
        self._low, self._opened = 0, FIRST_BAND

    def next_peaks(self, floor: float) -> Floats | None:
        """The next and larger band of peaks, best first, as rows of x, y, yaw and promise. None below `floor`."""
        limit = int((1 - floor) * self._worst)
        if self._low > limit:
            return None
        band = self._low, max(self._low, min(limit, int(self._at_most.searchsorted(self._opened))))
        self._low, self._opened = band[1] + 1, 5 * self._opened
        lattice = self._lattice
        return self._placed(find_peaks(lattice.layers, lattice.squads, self.offsets, self._share, self._least, band))

    def summits(self) -> Floats:
        """The peaks that this share's best poses lead up to, in whichever share they fall."""
        best = np.flatnonzero(self._least <= int(self._at_most.searchsorted(CLIMBS)))
        best = best[self._least.ravel()[best].argsort()[:CLIMBS]]
        layers, squads, (which, swept) = self._lattice.layers, self._lattice.squads, np.divmod(best, len(self._share))
        peaks = {
            climb(layers, tiles, self.offsets, (heading + step) % len(self.offsets))
            for tiles, heading in zip(squads[which], self._share[swept], strict=True)
            for step in (-1, 1)  # the next heading's best position may lie too far off for a climb to find
        }
        return self._placed(np.array(list(peaks)).reshape(-1, PROMISE + 1))

    def _placed(self, peaks: Floats) -> Floats:
        scale = PITCH, PITCH, math.tau / len(self.offsets), -1 / self._worst
        placed: Floats = peaks[peaks[:, PROMISE].argsort()] * scale + (-PADDING * PITCH, -PADDING * PITCH, 0, 1)
        return placed

    def _sweep(self, threads: int) -> Indices:
        layers, squads, offsets = self._lattice.layers, self._lattice.squads, self.offsets[self._share]
        threads = min(threads, squads.size * offsets.size // LOADS_PER_THREAD)
        if threads < 2:
            return sweep(layers, squads, offsets, self._least)
        # Threads that outlived the call would be dead in a forked child.
        with ThreadPoolExecutor(threads - 1) as pool:
            own, *others = zip(np.array_split(squads, threads), np.array_split(self._least, threads), strict=True)
            counts = pool.map(lambda part: sweep(layers, part[0], offsets, part[1]), others)
            return sum(counts, sweep(layers, own[0], offsets, own[1]))
