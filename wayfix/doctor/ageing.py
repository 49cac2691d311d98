"""Where a map no longer fits its place."""

import numpy as np
from scipy import ndimage

from wayfix.doctor.paint import Point
from wayfix.refresh.changes import Change
from wayfix.refresh.comparison import Refreshed
from wayfix.refresh.redraw import Redrawing
from wayfix_core.pose import Pose

WORTH_IT = 0.05  # of the score, which a refresh would gain
SQUARE = 3.0  # m
NOTABLE = 2.0  # m of wall that have changed in one square


def is_out_of_date(refreshed: Refreshed) -> bool:
    return refreshed.fit_after - refreshed.fit_before >= WORTH_IT


def changed_spots(redrawing: Redrawing) -> list[Point]:
    """The middle of the changes in each square that has more than its neighbours, the most first."""
    grid, cells = redrawing.grid, np.argwhere(redrawing.changes >= Change.REMOVED)
    squares = (cells * grid.resolution // SQUARE).astype(int)
    counts = np.zeros(squares.max(axis=0, initial=0) + 1, int)
    np.add.at(counts, tuple(squares.T), 1)
    peaks = np.argwhere((counts == ndimage.maximum_filter(counts, 3)) & (counts * grid.resolution >= NOTABLE))
    spots = []
    for peak in sorted(peaks, key=lambda peak: -counts[tuple(peak)]):
        y, x = (cells[(squares == peak).all(axis=1)].mean(axis=0) + 0.5) * grid.resolution
        middle = grid.origin @ Pose(x, y)
        spots.append((middle.x, middle.y))
    return spots
