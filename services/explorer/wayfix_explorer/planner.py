"""Chooses the spot that tells most for the least walking, and the way there. All is in the robot's base frame."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Cells, Floats, Singles
from wayfix_core.flood import flood, way_to
from wayfix_core.matching.kernel import kernel
from wayfix_explorer.gain import gains
from wayfix_explorer.sight import Sight
from wayfix_explorer.terrain import Ground, Terrain
from wayfix_proto.walk_messages import WeightedPose

CELL, SIDE = 0.1, 212  # m, and cells
MIDDLE = SIDE // 2
MARGIN = 0.1  # m between the robot and anything that the laser sees
AMPLE, TIGHT = 0.3, 3  # m to spare that make a step cheapest, and what one costs more with none
HORIZON = 10.0  # m of open ground
WITHIN_HORIZON = np.hypot(*np.indices((SIDE, SIDE)) - MIDDLE) * CELL <= HORIZON
SPOTS = 80  # that are judged, at most
OVERHEAD = 3.0  # m that any trip costs, or the robot would dither between near spots
TURN_COST = 1.0  # m for each radian
BEEN_THERE = 2.0  # m from where the robot has been, at which a look is half news
NEW_GROUND, ROAMING = 3.0, 0.05  # m from there at which any spot is worth a little, and how much at most
WORTHWHILE = 0.02
LOYALTY = 1.5  # times as good that a spot must be to replace the goal


def plan(
    terrain: Terrain, places: Sequence[WeightedPose], sight: Sight, radius: float, visited: Floats, goal: Floats | None
) -> Floats:
    """The way from the robot to the best spot. It is empty if no spot that can be reached safely is worth a look."""
    spare = np.where(WITHIN_HORIZON, AMPLE, -1).astype(np.float32)
    _avoid(spare, sight.things, radius + MARGIN)
    Ground(terrain, places, radius).lower(spare, CELL)
    costs = np.where(spare >= 0, 1 + np.ceil(TIGHT * (1 - spare / AMPLE) - 1e-3), 0).astype(np.int8)
    spent, parents = flood(costs, MIDDLE * SIDE + MIDDLE, -1, HORIZON / CELL)
    cells = _spots(spent, spare)
    if is_loyal := goal is not None and np.abs(goal).max() < HORIZON and spent[_cell_of(goal)] < np.inf:
        cells = np.append(_cell_of(goal), cells)
    if not len(cells):
        return np.empty((0, 2))
    spots = (np.column_stack(np.divmod(cells, SIDE)[::-1]) - MIDDLE) * CELL
    away = np.hypot(*(spots[:, None] - visited).T).min(axis=0)
    roaming = ROAMING * (away > NEW_GROUND) * np.minimum(away / HORIZON, 1) ** 0.5
    worths = gains(terrain, places, spots, sight.reach) * away**2 / (away**2 + BEEN_THERE**2) + roaming
    trips = OVERHEAD + spent[cells] * CELL + TURN_COST * np.abs(np.arctan2(spots[:, 1], spots[:, 0]))
    merits = np.where(worths >= WORTHWHILE, worths / trips, 0)
    merits[0] *= LOYALTY if is_loyal else 1
    if not merits.any():
        return np.empty((0, 2))
    return (_straightened(way_to(int(cells[merits.argmax()]), parents, SIDE), costs) - MIDDLE) * CELL


def _cell_of(point: Floats) -> int:
    column, row = (point / CELL).round().astype(int).tolist()
    return int((row + MIDDLE) * SIDE + column + MIDDLE)


def _spots(spent: Singles, spare: Singles) -> NDArray[np.intp]:
    """The roomiest cell within reach in each square of a lattice, which is as fine as time allows."""
    reached = np.flatnonzero(spent < np.inf)
    pitch = max(5, math.ceil(math.sqrt(len(reached) / SPOTS)))
    rows, columns = np.divmod(reached, SIDE)
    off_centre = np.abs(rows % pitch - pitch // 2) + np.abs(columns % pitch - pitch // 2)
    squares, merits = rows // pitch * SIDE + columns // pitch, spare.ravel()[reached] - 1e-3 * off_centre
    best = np.full(SIDE * SIDE, -np.inf)
    np.maximum.at(best, squares, merits)
    chosen = np.flatnonzero(merits == best[squares])
    return reached[chosen[np.unique(squares[chosen], return_index=True)[1]]]


@kernel
def _avoid(spare: Singles, things: Floats, needed: float) -> None:
    """From a thing that is too near already, the robot may only get away."""
    reach = math.ceil((needed + AMPLE) / CELL)
    for k in range(len(things)):
        x, y = things[k, 0] / CELL + MIDDLE, things[k, 1] / CELL + MIDDLE
        least = min(needed, math.hypot(things[k, 0], things[k, 1]) - 1e-6)
        for row in range(max(int(y) - reach, 0), min(int(y) + reach + 2, SIDE)):
            for column in range(max(int(x) - reach, 0), min(int(x) + reach + 2, SIDE)):
                own = math.sqrt((column - x) ** 2 + (row - y) ** 2) * CELL - least
                spare[row, column] = min(spare[row, column], own)


@kernel
def _straightened(way: Floats, costs: Cells) -> Floats:
    """A way on a grid runs in eight directions. Each stretch becomes straight where that costs no more."""
    straight, first = way.copy(), 0
    while first < len(way) - 2:
        last, bent = first + 1, 0.0
        for end in range(first + 1, len(way)):
            bent += _cost_between(way[end - 1], way[end], 1, costs)
            last = end if _cost_between(way[first], way[end], end - first, costs) <= bent + 1e-6 else last
        for n in range(first + 1, last):
            straight[n] = way[first] + (way[last] - way[first]) * (n - first) / (last - first)
        first = last
    return straight


@kernel
def _cost_between(start: Floats, end: Floats, steps: int, costs: Cells) -> float:
    across, up, total = (end[0] - start[0]) / steps, (end[1] - start[1]) / steps, 0.0
    for step in range(1, steps + 1):
        cost = costs[round(start[1] + step * up), round(start[0] + step * across)]
        total += cost if cost > 0 else np.inf
    return total * math.hypot(across, up)
