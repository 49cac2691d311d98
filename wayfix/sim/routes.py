"""Ways through a grid that keep clear of its walls."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wayfix.sim.building import Room
from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.flood import Parents, flood, way_to
from wayfix_core.grid import FREE, OCCUPIED, Grid, in_cells, pooled
from wayfix_core.pose import Pose

STEP = 0.1  # m between waypoints, about
CLEARANCES = (0.2, 0.3, 0.4, 0.5)  # m; a step costs more for each of these that it does not keep
TIGHT_COST = 4
STROLL = 40.0  # m at most, and less where the way is tight


class RoutePlanner:
    def __init__(self, world: Grid) -> None:
        pool = max(1, round(STEP / world.resolution))
        walls, unsafe = pooled(world.cells == OCCUPIED, pool), pooled(world.cells != FREE, pool)
        resolution = world.resolution * pool
        costs = np.ones(walls.shape, np.int8)
        for clearance in CLEARANCES:
            costs[ndimage.maximum_filter(unsafe, 2 * round(clearance / resolution) + 1)] += TIGHT_COST
        costs[ndimage.maximum_filter(walls, 3)] = 0
        self._costs = Grid(costs, resolution, world.origin)

    def between(self, start: Pose, goal: Pose) -> Floats:
        """The waypoints, of which the last is `goal`."""
        end = self._cell(goal)
        _, parents = flood(self._costs.cells, self._cell(start), end, math.inf)
        if parents[end] < 0:
            raise WayfixError(f"no way leads from {start} to {goal}")
        return np.vstack([self._way(parents, end)[:-1], goal[:2]])

    def stroll(self, start: Pose, avoid: Sequence[Room], random: np.random.Generator) -> Floats:
        """The waypoints to some open spot nearby. There are none where the robot is shut in."""
        costs = self._costs.cells
        spent, parents = flood(costs, self._cell(start), -1, STROLL / self._costs.resolution)
        reached = np.flatnonzero(spent < np.inf)
        spots = reached[costs.flat[reached] == costs.flat[reached].min(where=costs.flat[reached] > 0, initial=127)]
        for cell in random.permutation(spots):
            way = self._way(parents, cell)
            if not any(room.contains(*way[-1]) for room in avoid):
                return way
        return np.empty((0, 2))

    def _cell(self, pose: Pose) -> int:
        column, row = np.floor(in_cells(self._costs, np.array([pose[:2]]))[0])
        height, width = self._costs.cells.shape
        if not (0 <= row < height and 0 <= column < width):
            raise WayfixError(f"{pose} is outside the simulated world")
        return int(row * width + column)

    def _way(self, parents: Parents, end: int) -> Floats:
        cells = way_to(end, parents, self._costs.cells.shape[1])
        return self._costs.origin.apply((cells + 0.5) * self._costs.resolution)
