"""Counts hits and misses for each cell, as a reflection map does (Hähnel et al., 2003), but by viewpoint.

A robot that stands still sees the same thing again, and learns nothing. So a cell gets one vote from each viewpoint.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

Counts = NDArray[np.int32]

HIT, NEAR, PASS = range(3)

STRIDE = 0.3  # m between viewpoints
SIGHT = 12.0  # m; farther off, half a degree of heading moves a return by more than two cells
SHORT_OF = 0.1  # m before its return, a ray stops saying that the way is free
JOINED = 0.2  # m; neighbouring returns this close are one surface


class PlacedScan(NamedTuple):
    """A scan at a pose that is sure. `time` is when it was recorded."""

    pose: Pose
    beams: Beams
    time: float


class RayCounts(NamedTuple):
    """For each cell, from how many viewpoints a return lay in it, lay in or beside it, or lay well beyond it."""

    hits: Counts
    near: Counts
    passes: Counts
    lasted: Floats  # s from the first hit to the last


def count(views: Iterable[PlacedScan], corner: Pose, shape: tuple[int, ...], resolution: float) -> RayCounts:
    """`corner` is the outer corner of the first cell."""
    votes, voters = np.zeros((2, *shape, 3), np.int32)
    times = np.zeros((*shape, 2))
    to_window, size = corner.inverse(), np.array(shape[::-1]) * resolution
    viewpoint, number = None, 0
    for view in views:
        if viewpoint is None or viewpoint.distance(view.pose) >= STRIDE:
            viewpoint, number = view.pose, number + 1
        pose = to_window @ view.pose
        laser = pose.apply(np.array(view.beams.origin))
        if (laser > -SIGHT).all() and (laser < size + SIGHT).all():
            _vote(votes, voters, times, number, view.time, laser, pose.apply(view.beams.points), resolution)
    return RayCounts(votes[..., HIT], votes[..., NEAR], votes[..., PASS], times[..., 1] - times[..., 0])


@kernel
def _vote(
    votes: Counts, voters: Counts, times: Floats, voter: int, time: float, laser: Floats, ends: Floats, cell: float
) -> None:
    height, width = votes.shape[:2]
    ranges = np.hypot(ends[:, 0] - laser[0], ends[:, 1] - laser[1])
    for k in range(len(ends)):
        if ranges[k] >= SIGHT:
            continue
        following = min(k + 1, len(ends) - 1)
        gap_x, gap_y = ends[following, 0] - ends[k, 0], ends[following, 1] - ends[k, 1]
        gap = math.hypot(gap_x, gap_y)
        steps = int(gap / cell) + 1 if gap < JOINED else 1
        for step in range(steps):
            column = math.floor((ends[k, 0] + gap_x * step / steps) / cell)
            row = math.floor((ends[k, 1] + gap_y * step / steps) / cell)
            if 0 < row < height - 1 and 0 < column < width - 1 and _once(votes, voters, row, column, HIT, voter):
                first, last = times[row, column]
                if votes[row, column, HIT] == 1:
                    first = last = time
                times[row, column, 0], times[row, column, 1] = min(first, time), max(last, time)
                for beside in range(9):
                    _once(votes, voters, row - 1 + beside // 3, column - 1 + beside % 3, NEAR, voter)

    for k in range(len(ends)):
        # A ray that grazes a wall runs through its cells. It does so only beyond where the next ray ended.
        clear = min(ranges[max(k - 1, 0) : k + 2].min() - SHORT_OF, SIGHT)
        along_x, along_y = (ends[k, 0] - laser[0]) / ranges[k], (ends[k, 1] - laser[1]) / ranges[k]
        for travelled in np.arange(0.0, clear / cell, 0.7):
            column = math.floor(laser[0] / cell + travelled * along_x)
            row = math.floor(laser[1] / cell + travelled * along_y)
            if 0 <= row < height and 0 <= column < width and voters[row, column, NEAR] != voter:
                _once(votes, voters, row, column, PASS, voter)


@kernel
def _once(votes: Counts, voters: Counts, row: int, column: int, kind: int, voter: int) -> bool:
    """Casts a vote, unless this voter has already."""
    if voters[row, column, kind] == voter:
        return False
    voters[row, column, kind] = voter
    votes[row, column, kind] += 1
    return True
