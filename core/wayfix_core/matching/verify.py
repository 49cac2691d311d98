"""A beam model: scores a pose by ray casting. People shorten beams, but only a wrong pose sends them through walls.

Unknown space counts as free, so a map that lost it on the way to `/map` gives the same scores.
"""

import math

import numpy as np

from wayfix_core.arrays import Floats, Singles
from wayfix_core.matching.distance_field import FAR, UNIT, Bytes, bell
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.lanes import WIDTH, any_of, floats, gather, greater, integers, lesser, load, store
from wayfix_core.matching.refine import misses_on

# Each is indexed by how far a return is from the nearest wall. One that just misses is neither a hit nor excused:
# people seldom stand flat against a wall, so it speaks for a room of another shape.
ON_WALL = bell(0.06)
OFF_WALL = 1 - bell(0.15)
IN_THE_OPEN = 1 - bell(0.2)
BY_A_WALL = np.interp(np.arange(FAR + 1) * UNIT, (0.15, 0.25), (1, 0))  # as near as a floor plan can be trusted
CURVES = np.stack([ON_WALL, OFF_WALL, IN_THE_OPEN, BY_A_WALL], axis=1)

GLASS = 0.75  # of a hit, for a ray that passes one wall and ends on another, as through a pane or an opened door
EXCUSED = 0.6  # of a near return in the open, which may be a person, is left out of the count
CROWD_RANGE = 4.0  # m; people farther off hide too little to need excusing
CLEAR = 0.2  # m; a ray has gone through a wall, and not grazed it, once it is this far from any

Point = tuple[float, float]


@kernel
def cast(distance: Bytes, resolution: float, points: Floats, laser: Point, poses: Floats) -> tuple[Bytes, Bytes]:
    """For each ray at each pose of the field's frame: how far from a wall it ends, and whether it went through one."""
    return misses_on((distance, resolution, UNIT), points, poses), _pierced(distance, resolution, points, laser, poses)


@kernel
def ends_in(layer: Bytes, resolution: float, points: Floats, poses: Floats) -> Bytes:
    """The layer's value where each ray ends at each pose, and 0 beyond it."""
    values = np.zeros((len(poses), len(points)), np.uint8)
    for n in range(len(poses)):
        x, y = poses[n, 0] / resolution + 0.5, poses[n, 1] / resolution + 0.5
        cos, sin = math.cos(poses[n, 2]) / resolution, math.sin(poses[n, 2]) / resolution
        for k in range(len(points)):
            column, row = x + cos * points[k, 0] - sin * points[k, 1], y + sin * points[k, 0] + cos * points[k, 1]
            if 0 <= column < layer.shape[1] and 0 <= row < layer.shape[0]:
                values[n, k] = layer[np.uint32(row), np.uint32(column)]
    return values


@kernel
def score_at_most(distance: Bytes, resolution: float, points: Floats, poses: Floats) -> Floats:
    """The score at each pose if no ray met a wall on its way. It costs a tenth of casting them."""
    pierced = np.zeros((len(poses), len(points)), np.uint8)
    return tally(points, misses_on((distance, resolution, UNIT), points, poses), pierced)[:, 0]


@kernel
def tally(points: Floats, missed_by: Bytes, pierced: Bytes) -> Floats:
    """The score, the hits and the conflicts at each pose."""
    shares, count = np.empty((len(missed_by), 3)), max(missed_by.shape[1], 1)
    for n in range(len(missed_by)):
        hits = conflicts = excused = 0.0
        for k in range(missed_by.shape[1]):
            miss = missed_by[n, k]
            on_wall, off_wall, in_the_open = CURVES[miss, 0], CURVES[miss, 1], CURVES[miss, 2]
            if pierced[n, k]:
                hits, conflicts = hits + GLASS * on_wall, conflicts + off_wall
            else:
                is_near = points[k, 0] ** 2 + points[k, 1] ** 2 < CROWD_RANGE**2
                hits, excused = hits + on_wall, excused + is_near * EXCUSED * in_the_open
        shares[n, 0] = min(max((hits - conflicts) / (count - excused), 0.0), 1.0)
        shares[n, 1], shares[n, 2] = hits / count, conflicts / count
    return shares


@kernel
def _pierced(distance: Bytes, resolution: float, points: Floats, laser: Point, poses: Floats) -> Bytes:
    """Whether each ray, from each pose, meets a wall and comes clear of it again. It leaps as the field allows.

    Groups of rays take their leaps in turn, so that the processor need not wait for one before it starts the next.
    """
    (height, width), groups = distance.shape, -(-len(points) // WIDTH)
    (laser_x, laser_y), cells_per_step, clear = laser, UNIT / resolution, round(CLEAR / UNIT)
    aheads, lefts, lengths = _rays(points, laser_x, laser_y, resolution, groups * WIDTH)
    travels, mets, throughs = np.empty_like(lengths), np.empty(len(lengths), np.int32), np.empty(len(lengths), np.int32)
    pierced, under_way = np.empty((len(poses), len(points)), np.uint8), np.empty(groups, np.int64)
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        x = (poses[n, 0] + cos * laser_x - sin * laser_y) / resolution + 0.5
        y = (poses[n, 1] + sin * laser_x + cos * laser_y) / resolution + 0.5
        count = groups if 0 <= x < width and 0 <= y < height else 0
        travels[:], mets[:], throughs[:] = 0, 0, 0
        for group in range(groups):
            under_way[group] = group * WIDTH
        while count:
            turns, count = count, 0
            for turn in range(turns):
                at = under_way[turn]
                ahead, left, length = load(aheads, at, WIDTH), load(lefts, at, WIDTH), load(lengths, at, WIDTH)
                travelled, met = load(travels, at, WIDTH), load(mets, at, WIDTH)
                column = integers(lesser(greater(x + travelled * (cos * ahead - sin * left), 0), width - 1))
                row = integers(lesser(greater(y + travelled * (sin * ahead + cos * left), 0), height - 1))
                room = integers(gather(distance, row * width + column))
                through = load(throughs, at, WIDTH) | met & (room > clear) & (travelled < length)
                travelled += greater(floats(room) * cells_per_step - 0.5, 0.7)
                store(travels, at, travelled)
                store(mets, at, met | (room == 0))
                store(throughs, at, through)
                under_way[count] = at
                count += any_of((travelled < length) & (through == 0))
        for k in range(len(points)):
            pierced[n, k] = throughs[k]
    return pierced


@kernel
def _rays(
    points: Floats, laser_x: float, laser_y: float, resolution: float, size: int
) -> tuple[Singles, Singles, Singles]:
    """The direction of each ray in the base frame, and its length in cells. Rays of no length fill up the size."""
    aheads, lefts, lengths = np.zeros(size, np.float32), np.zeros(size, np.float32), np.zeros(size, np.float32)
    for k in range(len(points)):
        ahead, left = points[k, 0] - laser_x, points[k, 1] - laser_y
        length = math.sqrt(ahead * ahead + left * left)
        aheads[k], lefts[k], lengths[k] = ahead / length, left / length, length / resolution
    return aheads, lefts, lengths
