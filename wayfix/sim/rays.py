"""Where rays end in a grid, and where a grid's cells lie."""

import math

import numpy as np

from wayfix_core.arrays import Cells, Floats
from wayfix_core.grid import OCCUPIED, Grid, in_cells
from wayfix_core.matching.kernel import compiled


def trace(grid: Grid, origins: Floats, angles: Floats, reach: float) -> Floats:
    """The metres from each origin to the middle of the first occupied cell, or infinity beyond `reach`."""
    lengths: Floats = _trace(grid.cells, in_cells(grid, origins), angles - grid.origin.yaw, reach / grid.resolution)
    return lengths * grid.resolution


@compiled
def _trace(cells: Cells, origins: Floats, angles: Floats, reach: float) -> Floats:
    """Amanatides and Woo's traversal, which visits every cell on the way and so cannot slip through a thin wall."""
    lengths = np.full(len(angles), np.inf)
    for ray in range(len(angles)):
        x, y = origins[ray]
        column, row = math.floor(x), math.floor(y)
        cos, sin = math.cos(angles[ray]), math.sin(angles[ray])
        per_column, per_row = 1 / max(abs(cos), 1e-12), 1 / max(abs(sin), 1e-12)
        next_column = (column + 1 - x if cos >= 0 else x - column) * per_column
        next_row = (row + 1 - y if sin >= 0 else y - row) * per_row
        entered = 0.0
        while entered < reach:
            left = min(next_column, next_row)
            if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1] and cells[row, column] == OCCUPIED:
                lengths[ray] = (entered + left) / 2
                break
            if next_column < next_row:
                column += 1 if cos >= 0 else -1
                next_column += per_column
            else:
                row += 1 if sin >= 0 else -1
                next_row += per_row
            entered = left
    return lengths
