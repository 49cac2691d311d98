"""Scans and maps for the scan matcher's tests."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from tests.worlds import building
from wayfix.sim import Laser, Simulator
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.pose import Pose, Tolerance

EXACT = Tolerance(0.05, math.radians(1))  # a cell, for scans with 1 cm of noise
HALL = [(1, 1, 9, 4), (1, 4, 3.5, 8), (6, 4, 7, 5.5), (9, 2, 11, 3)]  # floors: left, bottom, right and top
IN_HALL = Pose(3.03, 2.56, 0.4)


def hall(resolution=0.05, outside=UNKNOWN):
    """A floor with no symmetry. Its walls' faces are the same at any resolution that divides 0.1 m."""
    cells = np.full((round(9 / resolution), round(12 / resolution)), outside, np.int8)
    for value, margin in ((OCCUPIED, 0.1), (FREE, 0.0)):
        for floor in HALL:
            left, bottom, right, top = np.round((floor + margin * np.array([-1, -1, 1, 1])) / resolution).astype(int)
            cells[bottom:top, left:right] = value
    return Grid(cells, resolution, Pose())


def corridor(angle=0.0):
    """Bare, 80 m long and 2 m wide, through the map frame's origin. Aslant, its walls are ragged."""
    y, x = np.meshgrid(
        *(np.arange(-size, size, 0.05) + 0.025 for size in (2 + 40 * math.sin(angle), 40)), indexing="ij"
    )
    off_centre = np.abs(y * math.cos(angle) - x * math.sin(angle))
    cells = np.select([off_centre < 1, off_centre < 1.1], [FREE, OCCUPIED], UNKNOWN).astype(np.int8)
    return Grid(cells, 0.05, Pose(x.min() - 0.025, y.min() - 0.025))


def moved(grid, by):
    return replace(grid, origin=by @ grid.origin)


@cache
def spots(count):
    """Poses near the middles of the building's rooms, the twins aside."""
    random = np.random.default_rng(count)
    rooms = [room for room in building().rooms if room not in building().twins]
    return [rooms[n % len(rooms)].centre @ Pose(*random.uniform(-1, 1, 3) * (0.2, 0.2, 3)) for n in range(count)]


def among_people(pose, share, seed=0):
    robot = Simulator(building().grid, pose, seed, Laser())
    robot.crowd(share)
    return robot.step()[1]
