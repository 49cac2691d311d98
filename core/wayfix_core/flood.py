"""The cheapest ways through a grid of costs (Dijkstra, 1959)."""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Cells, Floats, Singles
from wayfix_core.matching.kernel import compiled

Parents = NDArray[np.int32]


@compiled
def flood(costs: Cells, start: int, goal: int, budget: float) -> tuple[Singles, Parents]:
    """Over flat cell numbers, until the goal or the budget is reached. A cost of 0 blocks a cell."""
    height, width = costs.shape
    spent, parents = np.full(costs.size, np.inf, np.float32), np.full(costs.size, -1, np.int32)
    spent[start], parents[start] = 0, start
    frontier = [(0.0, start)]
    while frontier:
        so_far, cell = heapq.heappop(frontier)
        if cell == goal or so_far > budget:
            break
        row, column = divmod(cell, width)
        for next_row in range(max(row - 1, 0), min(row + 2, height)):
            for next_column in range(max(column - 1, 0), min(column + 2, width)):
                cost, neighbour = costs[next_row, next_column], next_row * width + next_column
                total = so_far + cost * math.hypot(next_row - row, next_column - column)
                if cost > 0 and total < spent[neighbour] - 0.01:
                    spent[neighbour], parents[neighbour] = total, cell
                    heapq.heappush(frontier, (total, neighbour))
    return spent, parents


def way_to(end: int, parents: Parents, width: int) -> Floats:
    """The column and row of each cell from the start to `end`."""
    cells = [end]
    while parents[cells[-1]] != cells[-1]:
        cells.append(parents[cells[-1]])
    return np.column_stack(np.divmod(cells[::-1], width)[::-1]).astype(float)
