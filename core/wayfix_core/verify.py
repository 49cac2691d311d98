"""Judges a pose by casting the scan's rays. People shorten beams, but only a wrong pose sends them through walls."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.field import LIKELIHOOD, UNIT, UNSEEN, Bytes, Field
from wayfix_core.kernel import kernel

CONFLICT_COST = 1.0  # of the score, for each share of the returns
CLEAR = 0.2  # m; a ray has gone through a wall, and not grazed it, once it is this far from any
DEEP = 0.4  # m from any wall, for a return in unknown space to count against the pose
UNSEEN_WEIGHT = 0.5  # such a return is less damning than one behind a wall: a door may have opened


def verify(field: Field, points: Floats, origin: tuple[float, float], poses: Floats) -> Floats:
    """The score, hits and conflicts at each pose of the field's frame, as N × 3."""
    shares = np.zeros((len(poses), 3))
    x, y = float(origin[0]), float(origin[1])
    _cast(field.distance, field.kinds, field.resolution, UNIT, UNSEEN, LIKELIHOOD, points, x, y, poses, shares)
    return shares


@kernel
def _cast(
    distance: Bytes,
    kinds: Bytes,
    resolution: float,
    unit: float,
    unseen: int,
    likelihood: Floats,
    points: Floats,
    laser_x: float,
    laser_y: float,
    poses: Floats,
    shares: Floats,
) -> None:
    height, width = distance.shape
    for n in range(len(poses)):
        x, y = poses[n, 0] / resolution + 0.5, poses[n, 1] / resolution + 0.5
        cos, sin = math.cos(poses[n, 2]) / resolution, math.sin(poses[n, 2]) / resolution
        from_x, from_y = x + cos * laser_x - sin * laser_y, y + sin * laser_x + cos * laser_y
        hits = conflicts = 0.0
        for k in range(len(points)):
            to_x, to_y = x + cos * points[k, 0] - sin * points[k, 1], y + sin * points[k, 0] + cos * points[k, 1]
            inside = 0 <= to_x < width and 0 <= to_y < height
            row, column = (int(to_y), int(to_x)) if inside else (0, 0)
            if _pierces(distance, unit / resolution, CLEAR / unit, from_x, from_y, to_x, to_y):
                conflicts += 1
            elif kinds[row, column] == unseen and distance[row, column] * unit > DEEP:
                conflicts += UNSEEN_WEIGHT
            else:
                hits += likelihood[distance[row, column]]
        hits, conflicts = hits / max(len(points), 1), conflicts / max(len(points), 1)
        shares[n, 0], shares[n, 1], shares[n, 2] = max(hits - CONFLICT_COST * conflicts, 0.0), hits, conflicts


@kernel
def _pierces(distance: Bytes, stride: float, clear: float, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether the ray, in cells, meets a wall and comes clear of it again. It leaps as far as the field allows."""
    length = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
    along_x, along_y = (to_x - x) / length, (to_y - y) / length
    travelled, met = 0.0, False
    while travelled < length:
        column, row = x + travelled * along_x, y + travelled * along_y
        if not (0 <= column < distance.shape[1] and 0 <= row < distance.shape[0]):
            break
        room = distance[np.uint32(row), np.uint32(column)]
        if met and room > clear:
            return True
        met = met or room == 0
        travelled += max(room * stride - 0.5, 0.7)
    return False
