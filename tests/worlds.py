"""Small maps, each drawn to make one point."""

from dataclasses import replace
from functools import cache, lru_cache
from itertools import permutations

import numpy as np
from scipy import ndimage

from wayfix.sim import Laser, cast, generate_building
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid, in_cells
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit
from wayfix_core.pose import Pose


@cache
def building(seed=1):
    return generate_building(seed, size=24)


def painted(grid, value, left, bottom, right, top):
    """A copy with one rectangle of the map frame set to `value`."""
    cells = grid.cells.copy()
    x0, x1 = (round((x - grid.origin.x) / grid.resolution) for x in (left, right))
    y0, y1 = (round((y - grid.origin.y) / grid.resolution) for y in (bottom, top))
    cells[y0:y1, x0:x1] = value
    return replace(grid, cells=cells)


@lru_cache(4)
def _room(grid):
    return ndimage.distance_transform_edt(grid.cells == FREE) * grid.resolution


def clearance(grid, pose):
    """The metres to the nearest cell that is no floor."""
    column, row = in_cells(grid, np.array([pose[:2]]))[0].astype(int)
    return _room(grid)[row, column]


def empty_room(width, height):
    """Its floor reaches from (0, 0) to (width, height)."""
    grid = Grid(np.full((round((height + 2) * 20), round((width + 2) * 20)), UNKNOWN, np.int8), 0.05, Pose(-1, -1))
    return painted(painted(grid, OCCUPIED, -0.05, -0.05, width + 0.05, height + 0.05), FREE, 0, 0, width, height)


IN_THE_HALL = Pose(-3.0, 0.0)


@cache
def corridor(recess=0.15, width=2.0, length=40.0):
    """It leads east along the x axis from a hall that is like no other place. Every 4 m it has a door to each side."""
    grid, half = Grid(np.full((200, round((length + 8) * 20)), UNKNOWN, np.int8), 0.05, Pose(-7, -5)), width / 2
    doors = [(x, -half - recess, x + 1, half + recess) for x in np.arange(2, length - 3, 4) if recess]
    floor = [(-6, -3, 0, 4), (0, -half, length, half), *doors]
    for left, bottom, right, top in floor:
        grid = painted(grid, OCCUPIED, left - 0.1, bottom - 0.1, right + 0.1, top + 0.1)
    for area in floor:
        grid = painted(grid, FREE, *area)
    return painted(painted(grid, OCCUPIED, -6, 2.5, -4.5, 4), OCCUPIED, -2, -3, -1.5, -2.2)


def in_twin(index, east=0.0, north=0.0, yaw=0.3):
    centre = building().twins[index].centre
    return Pose(centre.x + east, centre.y + north, yaw)


def in_plain_room(index, yaw=1.0):
    rooms = [room for room in building().rooms if room not in building().twins]
    return rooms[index].centre._replace(yaw=yaw)


@cache
def look_alike_corners():
    """Pairs of corners of different rooms. The scan of the second fits the first in part."""
    grid, laser = building().grid, Laser(beams=360, duration=0.0)
    corners = [Pose(room.left + 0.7, room.top - 0.7) for room in building().rooms if room not in building().twins]
    views = {pose: beams for pose in corners if len(beams := cast(grid, pose, laser).beams()) > 350}
    alike = [(a, b) for a, b in permutations(views, 2) if 0.5 < fit(prepare(grid), views[b], a).score < 0.8]
    assert len(alike) >= 3
    return alike
