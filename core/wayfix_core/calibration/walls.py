"""A map whose walls were saved as unknown space. They stand where its floor ends."""

from dataclasses import replace

import numpy as np

from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid

LINES = 200  # across the map in each direction, on which its edges are counted
ROOMY = 1.0  # m of floor in a row; less may be a ray that a mapper drew through a doorway
BESIDE = 0.15  # m beyond the floor within which a wall bounds it
MOSTLY = 0.65  # of the floor's edge. A map that was made in a hurry has half as much open
MANY = 0.55  # are enough where the scans end there. A map that is only old lacks fewer, and needs a refresh
CURE = "Save the map again, with `--occ 0.65` or less, or lower `occupied_thresh` until its grey walls count"


def bare_share(grid: Grid) -> float:
    """Of the floor's edge, that which has no wall."""
    roomy, beside = (max(round(metres / grid.resolution), 1) for metres in (ROOMY, BESIDE))
    ends = []
    for cells in (grid.cells, grid.cells.T):
        lines = np.pad(cells[:: len(cells) // LINES + 1], ((0, 0), (beside, beside)), constant_values=OCCUPIED).ravel()
        starts, stops = np.flatnonzero(np.diff(lines == FREE)).reshape(-1, 2).T + 1
        is_roomy, steps = stops - starts >= roomy, np.arange(beside)
        ends += [lines[starts[is_roomy, None] - 1 - steps], lines[stops[is_roomy, None] + steps]]
    beyond = np.concatenate(ends)
    return float(np.mean(beyond.max(axis=1) <= FREE)) if len(beyond) else 0.0


def with_edges_as_walls(grid: Grid) -> Grid:
    floor = np.pad(grid.cells == FREE, 1)
    is_beside = floor[:-2, 1:-1] | floor[2:, 1:-1] | floor[1:-1, :-2] | floor[1:-1, 2:]
    return replace(grid, cells=np.where(is_beside & (grid.cells == UNKNOWN), np.int8(OCCUPIED), grid.cells))


def describe(share: float) -> str:
    return f"walls are missing from the map: {share:.0%} of its floor's edge is unknown space. {CURE}"
