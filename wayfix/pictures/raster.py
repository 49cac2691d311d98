"""A map as an image of bounded size."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from wayfix_core.arrays import Cells, Floats
from wayfix_core.grid import OCCUPIED, UNKNOWN, Grid, in_cells, pooled
from wayfix_core.pose import Pose

UNSEEN, FLOOR, WALL = (226, 230, 235), (255, 255, 255), (51, 61, 74)


class Window(NamedTuple):
    """An upright rectangle."""

    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def around(cls, points: Floats, margin: float = 0.0) -> "Window":
        return cls(*(points.min(axis=0) - margin).tolist(), *(points.max(axis=0) + margin).tolist())

    def corners(self) -> Floats:
        return np.array([(x, y) for x in (self.left, self.right) for y in (self.bottom, self.top)])


class Raster(NamedTuple):
    """Laid out as a grid is: row 0 at the bottom, and `origin` at the outer corner of the first pixel."""

    image: Image.Image
    resolution: float
    origin: Pose


class Paint(NamedTuple):
    """For each cell of a grid, an index into the palette. Where cells must merge, the higher one shows."""

    shades: NDArray[np.uint8]
    palette: list[tuple[int, ...]]


def plain_paint(cells: Cells) -> Paint:
    return Paint((cells > UNKNOWN).astype(np.uint8) + (cells > OCCUPIED // 2), [UNSEEN, FLOOR, WALL])


def known_part(grid: Grid) -> Window:
    """What was mapped, in the map frame. SLAM often leaves it adrift in a vast unknown."""
    rows, columns = (np.flatnonzero(grid.cells.max(axis=axis) > UNKNOWN) for axis in (1, 0))
    if len(rows):
        cells = Window(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)
    else:
        cells = Window(0, 0, grid.cells.shape[1], grid.cells.shape[0])
    return Window.around(grid.origin.apply(cells.corners() * grid.resolution))


def rasterize(grid: Grid, window: Window, at_most: int, paint: Paint | None = None) -> Raster:
    """The cells under `window`, pooled to `at_most` pixels a side."""
    height, width = grid.cells.shape
    under = Window.around(in_cells(grid, window.corners()))
    left, bottom = (int(np.clip(edge, 0, end - 1)) for edge, end in ((under.left, width), (under.bottom, height)))
    right, top = max(math.ceil(under.right), left + 1), max(math.ceil(under.top), bottom + 1)
    cells: NDArray[Any] = (paint.shades if paint else grid.cells)[bottom:top, left:right]
    pool = math.ceil(max(cells.shape) / at_most)
    cells = pooled(cells, pool)
    shades, palette = Paint(cells, paint.palette) if paint else plain_paint(cells)
    image = Image.fromarray(shades)
    image.putpalette([channel for colour in palette for channel in colour])
    return Raster(image, grid.resolution * pool, grid.origin @ Pose(left * grid.resolution, bottom * grid.resolution))
