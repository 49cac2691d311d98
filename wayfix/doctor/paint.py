"""Finds what people have painted on a map: black blocks, and lines that the laser sees through."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wayfix.sim.rays import trace
from wayfix_core.arrays import Floats
from wayfix_core.grid import OCCUPIED, UNKNOWN, Grid, in_cells
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import closeness
from wayfix_core.pose import Pose
from wayfix_core.scan import MAX_RANGE, Beams
from wayfix_proto.ros.translation import listed

TILE = 0.25  # m
BLOCK = 2.5  # m each way; furniture that a plan fills in is narrower
LINE = 2.5  # m; a door that was shut is shorter
BEYOND = 0.5  # m past a drawn wall, at which a beam has surely gone through it
WITNESSES = 2  # scans

Point = tuple[float, float]
CURE = "move it into a Nav2 keep-out mask, and localize on the map as it was made"


def blocks(grid: Grid) -> list[Point]:
    """No laser sees into a solid, so mapping leaves it unknown. A plan without unknown space says nothing."""
    stride = max(1, round(TILE / grid.resolution))
    cells, tile = grid.cells[::stride, ::stride], stride * grid.resolution
    if not (cells == UNKNOWN).any():
        return []
    cores = ndimage.minimum_filter(cells == OCCUPIED, math.ceil(BLOCK / tile), mode="constant")
    return _patches(grid, cores, tile, shortest=0.0)


def lines(grid: Grid, sightings: Sequence[tuple[Pose, Beams]]) -> list[Point]:
    """Drawn walls that no beam ends on, and that beams cross on their way to another wall."""
    field = prepare(grid)
    crossed: Counter[tuple[int, ...]] = Counter()
    struck: set[tuple[int, ...]] = set()
    for pose, beams in sightings:
        laser, ends = pose.apply(np.array([beams.origin])), pose.apply(beams.points)
        rays = ends - laser
        lengths = np.hypot(*rays.T)
        drawn = trace(grid, laser.repeat(len(rays), axis=0), np.arctan2(rays[:, 1], rays[:, 0]), MAX_RANGE)
        is_on_wall = closeness(field, np.zeros((1, 2)), np.insert(ends, 2, 0, axis=1)) > 0.5
        through = is_on_wall & (drawn < lengths - BEYOND)
        crossed.update(_tiles(grid, laser + rays[through] * (drawn / lengths)[through, None]))
        struck |= _tiles(grid, ends)
    ghosts = np.zeros((np.array(grid.cells.shape) * grid.resolution / TILE).astype(int) + 1, bool)
    for (column, row), scans in crossed.items():
        ghosts[row, column] = scans >= WITNESSES and (column, row) not in struck
    return _patches(grid, ghosts, TILE, LINE)


def _tiles(grid: Grid, points: Floats) -> set[tuple[int, ...]]:
    return set(map(tuple, (in_cells(grid, points) * grid.resolution // TILE).astype(int).tolist()))


def _patches(grid: Grid, marked: NDArray[np.bool_], tile: float, shortest: float) -> list[Point]:
    """The middle of each, the longest first."""
    found = []
    for rows, columns in ndimage.find_objects(ndimage.label(marked, np.ones((3, 3)))[0]):
        length = tile * math.hypot(rows.stop - rows.start, columns.stop - columns.start)
        middle = grid.origin @ Pose(tile * (columns.start + columns.stop) / 2, tile * (rows.start + rows.stop) / 2)
        found += [(length, (middle.x, middle.y))] if length >= shortest else []
    return [spot for _, spot in sorted(found, reverse=True)]


def around(spots: list[Point]) -> str:
    return "around " + listed([f"({x:.1f}, {y:.1f})" for x, y in spots])
