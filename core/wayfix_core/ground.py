"""Finds the floor in a levelled cloud, and follows it outwards over ramps (after Himmelsbach et al., 2010)."""

import math
from collections import deque
from itertools import islice
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Singles

SECTORS, RINGS, RING = 36, 24, 0.5  # and a ring's width in metres; one more ring holds all that is farther
UPRIGHT = 0.12, 0.6  # m over a cell's lowest point; less is noise or slope, and more may be a table or the ceiling
DEEPEST, HIGHEST = -3.0, 0.15  # m above the base, between which any robot has its floor
FEWEST_SECTORS = 6
RECENT, REMEMBERED = 12, 600  # clouds
STANCE = 0.35  # m; few robots rise by more, so a floor that is further under the usual one is that below a gallery
SETTLED = 0.04  # m; a trotting body bobs by less
SLOPE, ROUGHNESS = 0.15, 0.05  # of a car park's ramp, and m
LONGEST_GAP = 2.5  # m over which unseen ground is taken to go on
FAR_DOUBT = 0.3  # m by which the ground beyond the last ring may have risen


class PolarGrid(NamedTuple):
    """What one cloud shows around the base, by ring and sector. Heights are above the base."""

    lowest: Singles
    is_upright: NDArray[np.bool_]

    @classmethod
    def of(cls, distances: Singles, bearings: Singles, heights: Singles) -> "PolarGrid":
        cells, shape = cell_of(distances, bearings), (RINGS + 1, SECTORS)
        lowest, is_upright = np.full(math.prod(shape), np.inf, np.float32), np.zeros(math.prod(shape), np.bool_)
        np.minimum.at(lowest, cells, heights)
        rise = heights - lowest[cells]
        is_upright[cells[(rise > UPRIGHT[0]) & (rise < UPRIGHT[1])]] = True
        return cls(lowest.reshape(shape), is_upright.reshape(shape))

    def flats(self) -> Singles:
        """The height of each cell in which nothing stands, and else infinity."""
        return np.where(self.is_upright, np.inf, self.lowest)[:RINGS]

    def floor(self) -> float | None:
        """Each sector has one vote, for its nearest flat cell. So no table or stairwell outvotes the floor."""
        flats = self.flats()
        is_low = (flats > DEEPEST) & (flats < HIGHEST)
        votes = np.sort(flats[is_low.argmax(axis=0), np.arange(SECTORS)][is_low.any(axis=0)])
        return float(votes[len(votes) // 2]) if len(votes) >= FEWEST_SECTORS else None

    def ground(self, floor: float) -> Singles:
        """The ground's height in each cell. It never sinks under `floor`, as a shiny one mirrors what stands on it."""
        flats, ground = np.maximum(self.flats(), floor), np.empty_like(self.lowest)
        height, gap = np.full(SECTORS, floor, np.float32), np.zeros(SECTORS)
        for ring, flat in enumerate(flats):
            gap = np.minimum(gap + RING, LONGEST_GAP)
            goes_on = flat - height < ROUGHNESS + SLOPE * gap
            height[goes_on], gap[goes_on] = flat[goes_on], 0.0
            ground[ring] = height
        ground[RINGS] = np.clip(0.0, height, height + FAR_DOUBT)
        return ground


def cell_of(distances: NDArray[Any], bearings: NDArray[Any]) -> NDArray[np.intp]:
    """The index into the flattened cells. Bearings run from -π to π."""
    sectors = np.clip(np.floor((bearings + math.pi) * (SECTORS / math.tau)), 0, SECTORS - 1)
    cells: NDArray[np.intp] = (np.minimum(np.floor(distances / RING), RINGS) * SECTORS + sectors).astype(np.intp)
    return cells


class FloorFinder:
    """`height` is the floor's above the base, once it has been seen. It holds while the floor is out of sight."""

    def __init__(self) -> None:
        self.height: float | None = None
        self._seen: deque[float] = deque(maxlen=REMEMBERED)

    def add(self, cells: PolarGrid) -> None:
        if (seen := cells.floor()) is None:
            return
        usual = median(self._seen) if len(self._seen) >= RECENT else seen
        self._seen.appendleft(seen if seen > usual - STANCE else usual)
        # It rises sooner than it sinks, since a floor that is taken too low comes out as a wall.
        recent = sorted(islice(self._seen, RECENT))
        height = recent[3 * len(recent) // 4]
        if self.height is None or abs(height - self.height) > SETTLED:
            self.height = round(height, 2)
