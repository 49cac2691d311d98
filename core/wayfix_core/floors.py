"""The floors of one building. Each has its own map, and the maps need not be aligned."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wayfix_core.errors import WayfixError
from wayfix_core.grid import MAX_CELLS, OCCUPIED, Grid
from wayfix_core.pose import Tolerance

MAX_FLOORS = 32
SAME_ORIGIN = Tolerance(0.01, 0.001)
SAME_WALLS = 0.1  # of a floor's wall cells, by which two readers of one image may differ


def check_extent(floors: int, cells: int) -> None:
    if floors > MAX_FLOORS:
        raise WayfixError(f"there are {floors} floors, over the limit of {MAX_FLOORS}")
    if cells > MAX_CELLS:
        raise WayfixError(f"the floors have over {MAX_CELLS:,} cells together. Crop them, or leave some out")


@dataclass(frozen=True, eq=False)
class Floor:
    name: str
    grid: Grid


@dataclass(frozen=True, eq=False)
class Floors:
    """While `are_switched`, a floor is only used once `FloorLoaded` says that Nav2 has its map."""

    floors: tuple[Floor, ...]
    are_switched: bool = False

    def __post_init__(self) -> None:
        check_extent(len(self.floors), sum(floor.grid.cells.size for floor in self.floors))
        if not self.floors or len(self.grids) < len(self.floors):
            raise WayfixError("there must be a floor, and each must have a name of its own")

    @classmethod
    def of(cls, site: "Grid | Floors") -> "Floors":
        """A lone map is one floor with no name."""
        return site if isinstance(site, Floors) else cls((Floor("", site),))

    @property
    def grids(self) -> dict[str, Grid]:
        return {floor.name: floor.grid for floor in self.floors}

    @property
    def digests(self) -> dict[str, str]:
        return {floor.name: floor.grid.digest for floor in self.floors}

    @cached_property
    def identity(self) -> str:
        """A lone map's digest, or one of all the floors and their names."""
        digests = self.digests
        if list(digests) == [""]:
            return digests[""]
        return hashlib.sha256(ascii(sorted(digests.items())).encode()).hexdigest()[:16]

    def shown_by(self, grid: Grid) -> list[str]:
        """The floors that this map is. Only walls count, as map_server may turn unknown space free."""
        differences = {floor.name: _difference(floor.grid, grid) for floor in self.floors}
        least = min(SAME_WALLS, *differences.values())
        return [name for name, difference in differences.items() if difference <= least]


def _difference(floor: Grid, other: Grid) -> float:
    if floor.cells.shape != other.cells.shape or not floor.origin.near(other.origin, SAME_ORIGIN):
        return np.inf
    walls = floor.cells == OCCUPIED
    return int(np.count_nonzero(walls != (other.cells == OCCUPIED))) / max(int(np.count_nonzero(walls)), 1)
