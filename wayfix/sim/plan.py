"""A floor plan that is drawn in metres, and becomes a grid."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.pose import Pose

if TYPE_CHECKING:
    from wayfix.sim.building import Room

RESOLUTION = 0.05  # m a cell
MARGIN = 1.0  # m of unknown space around the building


class FloorPlan:
    """A floor carved out of solid rock. The image's rows run as the grid's do."""

    def __init__(self, width: float, height: float) -> None:
        self._floor = Image.new("1", (self._cell(width + MARGIN), self._cell(height + MARGIN)))

    @staticmethod
    def _cell(metres: float) -> int:
        return round((metres + MARGIN) / RESOLUTION)

    def _box(self, area: "Room") -> tuple[int, int, int, int]:
        return self._cell(area.left), self._cell(area.bottom), self._cell(area.right), self._cell(area.top)

    def clear(self, area: "Room") -> None:
        self._floor.paste(1, self._box(area))

    def fill(self, area: "Room") -> None:
        self._floor.paste(0, self._box(area))

    def grid(self) -> Grid:
        """As SLAM would draw it: only the skin of what is solid is occupied, and the rest was never seen."""
        free = np.asarray(self._floor)
        cells = np.full(free.shape, UNKNOWN, np.int8)
        cells[_grow(_grow(free).T).T] = OCCUPIED
        cells[free] = FREE
        return Grid(cells, RESOLUTION, Pose(-MARGIN, -MARGIN))


def _grow(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    grown = mask.copy(order="K")
    grown[1:] |= mask[:-1]
    grown[:-1] |= mask[1:]
    return grown
