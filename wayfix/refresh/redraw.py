"""Redraws a map from views, one tile at a time, so that neither a large map nor a long drive needs more memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wayfix.refresh.changes import EXTENSION, Change, find_changes
from wayfix.refresh.ray_counts import SIGHT, PlacedScan, count
from wayfix.runs.progress import Progress, silently
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid, pooled
from wayfix_core.matching.distance_field import FINEST
from wayfix_core.pose import Pose

TILE = 768  # cells of the counts
OVERLAP = EXTENSION + 1.0  # m around a tile that bear on what changes in it


@dataclass(frozen=True, eq=False)
class Redrawing:
    """`changes` holds a `Change` for each cell of `grid`, the new map."""

    grid: Grid
    changes: NDArray[np.uint8]

    def area(self, change: Change) -> float:
        """In m², of what the new map knows."""
        return np.count_nonzero((self.changes == change) & (self.grid.cells != UNKNOWN)) * self.grid.resolution**2


def redraw(old: Grid, views: Iterable[PlacedScan], add_only: bool = False, progress: Progress = silently) -> Redrawing:
    """`views` is read once for each tile. The image grows, by whole cells, only if something is drawn past its edge."""
    merge = max(1, round(FINEST / old.resolution))  # a laser cannot fill finer cells
    resolution = merge * old.resolution
    margin, side = merge * math.ceil(OVERLAP / resolution), merge * TILE
    cells = np.pad(old.cells, margin, constant_values=UNKNOWN)
    origin = old.origin @ Pose(-margin * old.resolution, -margin * old.resolution)
    changes = np.zeros(cells.shape, np.uint8)

    tiles = _tiles_in_sight(views, origin, side * old.resolution)
    for row, column in progress(tiles, "Redrawing", len(tiles)):
        if not (tile := changes[row * side : (row + 1) * side, column * side : (column + 1) * side]).size:
            continue
        bottom, left = max(row * side - margin, 0), max(column * side - margin, 0)
        window = cells[bottom : (row + 1) * side + margin, left : (column + 1) * side + margin]
        merged = pooled(window, merge)
        counts = count(views, origin @ Pose(left * old.resolution, bottom * old.resolution), merged.shape, resolution)
        found = find_changes(merged, counts, resolution, add_only).repeat(merge, axis=0).repeat(merge, axis=1)
        tile[:] = found[row * side - bottom :, column * side - left :][: tile.shape[0], : tile.shape[1]]

    for change, value in ((Change.EXPLORED, FREE), (Change.REMOVED, FREE), (Change.ADDED, OCCUPIED)):
        cells[changes == change] = value
    rows, columns = (_kept(cells.max(axis=axis) > UNKNOWN, margin) for axis in (1, 0))
    if (rows.start, columns.start) == (margin, margin):
        origin = old.origin
    else:
        origin = old.origin @ Pose((columns.start - margin) * old.resolution, (rows.start - margin) * old.resolution)
    return Redrawing(Grid(cells[rows, columns], old.resolution, origin), changes[rows, columns])


def _tiles_in_sight(views: Iterable[PlacedScan], origin: Pose, side: float) -> set[tuple[int, ...]]:
    tiles: set[tuple[int, ...]] = set()
    for view in views:
        x, y, _ = origin.inverse() @ view.pose
        spans = (range(max(int((at - SIGHT) // side), 0), int((at + SIGHT) // side) + 1) for at in (y, x))
        tiles.update(product(*spans))
    return tiles


def _kept(is_known: NDArray[np.bool_], margin: int) -> slice:
    known = np.flatnonzero(is_known)
    return slice(int(known.min(initial=margin)), int(known.max(initial=len(is_known) - margin - 1)) + 1)
