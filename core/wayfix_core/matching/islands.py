"""What stands free on a map: pillars, cars, pallets, tables. Each is taken for its convex hull, as it may be hollow."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.kernel import kernel

SIDES = 24  # of a hull, in pairs
NORMALS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(SIDES) * math.pi / SIDES])
SEEN, MAINLAND = 1, 2


class Island(NamedTuple):
    """All is in cells."""

    low: Floats  # how far it reaches against each of `NORMALS`, to the middle of a cell
    high: Floats  # and along it

    @property
    def size(self) -> tuple[float, float]:
        """Its width and its length."""
        spans = self.high - self.low + 1
        narrowest = int(spans.argmin())
        return float(spans[narrowest]), float(spans[narrowest - SIDES // 2])

    @property
    def middle(self) -> tuple[int, int]:
        """As a row and a column."""
        return round((self.low[SIDES // 2] + self.high[SIDES // 2]) / 2), round((self.low[0] + self.high[0]) / 2)

    def points(self, shares: Floats) -> Floats:
        """As x and y, at N × 2 shares of the way from its middle to its edge, across it and along it."""
        narrowest = int((self.high - self.low).argmin())
        sides = [narrowest, narrowest - SIDES // 2]
        low, high = self.low[sides], self.high[sides]
        points: Floats = ((low + high) / 2 + shares * (high - low) / 2) @ NORMALS[sides]
        return points

    def draw(self, layer: NDArray[np.bool_], margin: int) -> None:
        """Sets the cells of its hull, and those within the margin of it."""
        _draw(layer, self.low, self.high, margin)


def find_islands(kinds: NDArray[np.uint8], floor: int, wall: int, longest: int) -> list[Island]:
    """Those that have a wall, and fit a square of `longest` cells. `kinds` must have a border without floor."""
    return [Island(low, high) for low, high in _hulls(kinds, floor, wall, longest, NORMALS)]


@kernel
def _draw(layer: NDArray[np.bool_], low: Floats, high: Floats, margin: int) -> None:
    (height, width), up = layer.shape, SIDES // 2
    for row in range(max(round(low[up]) - margin, 0), min(round(high[up]) + margin + 1, height)):
        for column in range(max(round(low[0]) - margin, 0), min(round(high[0]) + margin + 1, width)):
            is_inside = True
            for n in range(SIDES):
                along = column * NORMALS[n, 0] + row * NORMALS[n, 1]
                is_inside &= min(along - low[n], high[n] - along) > -margin - 0.01
            layer[row, column] |= is_inside


@kernel
def _hulls(kinds: NDArray[np.uint8], floor: int, wall: int, longest: int, normals: Floats) -> Floats:
    """A flood fill that gives up on the mainland, so that the work grows with the walls and not with the area."""
    (height, width), marks, count = kinds.shape, np.zeros(kinds.shape, np.uint8), 0
    hulls, cells = np.empty((64, 2, len(normals))), np.empty(((2 * longest + 3) ** 2, 2), np.int64)
    for row in range(1, height - 1):
        for column in range(1, width - 1):
            if kinds[row, column] != wall or marks[row, column]:
                continue
            cells[0, 0], cells[0, 1], marks[row, column], done, size, is_free = row, column, SEEN, 0, 1, True
            while is_free and done < size:
                y, x, done = cells[done, 0], cells[done, 1], done + 1
                is_free = 0 < y < height - 1 and 0 < x < width - 1 and max(abs(y - row), abs(x - column)) <= longest
                for near in range(9 * is_free):
                    at = y - 1 + near // 3, x - 1 + near % 3
                    is_free &= marks[at] != MAINLAND
                    if kinds[at] != floor and not marks[at]:
                        cells[size, 0], cells[size, 1], marks[at], size = at[0], at[1], SEEN, size + 1
            if count == len(hulls):
                hulls = np.concatenate((hulls, hulls))
            hulls[count, 0], hulls[count, 1] = np.inf, -np.inf
            for k in range(size):
                marks[cells[k, 0], cells[k, 1]] = SEEN if is_free else MAINLAND
                for n in range(len(normals) * is_free):
                    along = cells[k, 1] * normals[n, 0] + cells[k, 0] * normals[n, 1]
                    hulls[count, 0, n], hulls[count, 1, n] = (
                        min(hulls[count, 0, n], along),
                        max(hulls[count, 1, n], along),
                    )
            count += is_free
    return hulls[:count]
