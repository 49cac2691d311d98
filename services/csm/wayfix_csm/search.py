"""Searches the whole map for a scan: every position where a robot can stand, at every heading."""

import math
from collections.abc import Iterator

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.fit import thin
from wayfix_core.leads import COLUMNS, DEPTH, MAX_LEADS, PROMISE, QUICK_SCORE, worth_following
from wayfix_core.refine import approach
from wayfix_core.scan import MIN_RETURNS, Beams
from wayfix_core.verify import score_at_most
from wayfix_csm.lattice import PADDING, PITCH, REACH, Lattice
from wayfix_csm.sweep import MISS, find_peaks, sweep, turn

SWEPT = 40  # returns that the sweep uses
QUICK = 64  # returns that a lead is approached and scored on
ARC = 0.3  # m that a typical return moves from one heading to the next
MIN_HEADINGS, MAX_HEADINGS = 48, 512
HOPELESS = 0.3  # no pose with less promise is followed
FIRST_BAND = 32  # tiles and headings that are opened before the first look at the scores


class Sweep:
    """The cost of one scan all over the lattice, for a share of the headings."""

    def __init__(self, lattice: Lattice, points: Floats, share: int, shares: int) -> None:
        # The sweep tries every position anyway, so a turn counts by how it moves the returns about their own middle.
        radius = math.sqrt(np.square(points - points.mean(axis=0)).sum() / len(points))
        self.headings = min(max(round(math.tau * radius / ARC), MIN_HEADINGS), MAX_HEADINGS)
        self._offsets = turn(points / PITCH, self.headings, lattice.width)
        self._lattice, self._worst = lattice, MISS * self._offsets[0].size
        self._first, last = share * self.headings // shares, (share + 1) * self.headings // shares
        self._least = np.empty((len(lattice.squads), last - self._first), np.uint8)
        counts = sweep(
            lattice.costs, lattice.barred, lattice.width, lattice.squads, self._offsets[self._first : last], self._least
        )
        self._at_most = counts.cumsum()
        self.floor = HOPELESS

    def bands(self) -> Iterator[Floats]:
        """The peaks as rows of x, y, yaw and promise, best first, in ever larger bands down to `floor`."""
        lattice, low, opened = self._lattice, 0, FIRST_BAND
        while low <= (limit := int((1 - self.floor) * self._worst)):
            high = max(low, min(limit, int(self._at_most.searchsorted(opened))))
            peaks = find_peaks(
                lattice.costs,
                lattice.barred,
                lattice.width,
                lattice.squads,
                self._offsets,
                self._least,
                self._first,
                (low, high),
            )
            scale = (PITCH, PITCH, math.tau / self.headings, -1 / self._worst)
            shift = (-PADDING * PITCH, -PADDING * PITCH, 0, 1)
            yield peaks[peaks[:, 3].argsort()] * scale + shift
            low, opened = high + 1, 5 * opened


def search(lattice: Lattice, beams: Beams, share: int = 0, shares: int = 1) -> Floats:
    """The leads in one share of the headings, for `wayfix_core.shortlist.settle`."""
    leads = np.empty((0, COLUMNS))
    points, more_points = thin(beams, SWEPT), thin(beams, QUICK)
    points = points[np.hypot(points[:, 0], points[:, 1]) < REACH]
    if len(beams) < MIN_RETURNS or not len(points):
        return leads
    swept = Sweep(lattice, points, share, shares)
    for peaks in swept.bands():
        peaks = peaks[: MAX_LEADS - len(leads)]
        poses = approach(lattice.field, more_points, peaks[:, :PROMISE])
        scores = score_at_most(lattice.field, more_points, poses)
        leads = np.concatenate([leads, np.column_stack([poses, peaks[:, PROMISE], scores])])
        if len(leads) == MAX_LEADS:
            break
        swept.floor = max(HOPELESS, leads[:, QUICK_SCORE].max(initial=0) - DEPTH)
    return worth_following(leads)
