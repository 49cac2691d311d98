"""An occupancy grid, as nav_msgs/OccupancyGrid holds it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Cells, Floats
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

MAX_CELLS = 150_000_000
MAX_AREA = 1_000_000.0  # m²
MIN_RESOLUTION, MAX_RESOLUTION = 0.002, 1.0  # m a cell


def check_size(width: int, height: int, resolution: float) -> None:
    """Refuses a map that is past the limits, before anything is allocated for it."""
    if not MIN_RESOLUTION <= resolution <= MAX_RESOLUTION:
        raise WayfixError(
            f"the map's resolution is {resolution:g}, outside {MIN_RESOLUTION:g} to {MAX_RESOLUTION:g}. "
            "Give it in metres a cell, such as 0.05"
        )
    if not 0 < width * height <= MAX_CELLS:
        raise WayfixError(f"the map has {width} × {height} cells, and must have 1 to {MAX_CELLS:,}")
    if width * height * resolution**2 > MAX_AREA:
        raise WayfixError(
            f"the map covers {width * resolution:.0f} × {height * resolution:.0f} m, over the limit of "
            f"{MAX_AREA / 1e6:g} km². Check its resolution, or crop it"
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[row, column]`, with row 0 at the bottom. `origin` is the outer corner of `cells[0, 0]`."""

    cells: Cells
    resolution: float
    origin: Pose

    def __post_init__(self) -> None:
        if self.cells.ndim != 2 or self.cells.dtype != np.int8:
            raise WayfixError("a map's cells must be a two-dimensional array of int8")
        check_size(self.cells.shape[1], self.cells.shape[0], self.resolution)
        if not self.origin.is_finite():
            raise WayfixError("the map's origin is not a finite pose")

    @cached_property
    def digest(self) -> str:
        """The same for the same map, however it travelled: ROS rounds the resolution to float32."""
        geometry = np.array([*self.cells.shape, self.resolution, *self.origin], np.float32)
        digest = hashlib.sha256(geometry.tobytes())
        digest.update(np.ascontiguousarray(self.cells).data)
        return digest.hexdigest()[:16]


def in_cells(grid: Grid, points: Floats) -> Floats:
    """Map points as a column and a row, with their fractions."""
    return grid.origin.inverse().apply(points) / grid.resolution


def pooled(cells: NDArray[Any], side: int) -> NDArray[Any]:
    """The greatest of each square of cells, so that even the thinnest wall stays."""
    for axis in (1, 0) if side > 1 else ():
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], side), axis=axis)
    return cells
