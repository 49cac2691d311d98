"""A truncated distance transform of the map, on which every likelihood field (Thrun et al., 2005) here is built."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.grid import FREE, Grid
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.things import Things, find_things
from wayfix_core.pose import Pose

Bytes = NDArray[np.uint8]

UNSEEN, OPEN, WALL = 0, 1, 2  # in the order in which they win when cells merge
WALL_OCCUPANCY, OPEN_OCCUPANCY = 65, 25  # map_server's usual thresholds, for maps that hold the values between
FINEST, COARSEST = 0.05, 0.1  # m; other cell sizes are merged or split to about this range
UNIT = 0.004  # m for each step of `DistanceField.distance`
FAR = 255  # steps; the distance is cut off here
SKIN = 2  # cells; a wall is only its skin, or a black region would fit any scan
MAP_ERROR = 0.1  # m, on sharp walls
SHARP = 1 / 3  # m; walls that are drawn thicker are taken for blurred
SOLID = 1.0  # m; what is thicker is a black region, and no wall


def bell(sigma: float) -> Floats:
    """A Gaussian of the distance to a wall, as a table that `DistanceField.distance` indexes."""
    table: Floats = np.exp(-0.5 * (np.arange(FAR + 1) * UNIT / sigma) ** 2)
    return table


@dataclass(frozen=True, eq=False)
class DistanceField:
    """`origin` is the centre of cell (0, 0). The outermost cells are unseen and far from any wall."""

    kinds: Bytes
    distance: Bytes
    resolution: float
    origin: Pose
    has_unknown: bool = True  # or else its free space may be unknown space that was saved as free
    skin: int = SKIN  # how many cells into a wall its true face may lie
    things: Things | None = None  # if the map has a yard
    structure: "DistanceField | None" = None  # and then the field without them
    unparked: Bytes | None = None  # and `distance` without those that are parked

    @property
    def steady(self) -> Bytes:
        """The distances to all that may pin a pose."""
        return self.distance if self.unparked is None else self.unparked

    @property
    def sharpness(self) -> float:
        """1 for walls that are drawn as lines. The thicker they are, the more places a scan fits by luck."""
        return min(SHARP / (self.skin * self.resolution), 1.0)

    @property
    def error(self) -> float:
        """By how many metres a wall's true face may be from where a scan is fitted to it."""
        return MAP_ERROR / self.sharpness

    def to_local(self, poses: Floats) -> Floats:
        """N × 3 map poses in the frame of `origin`, which the kernels work in."""
        return _compose(*self._inverse, plain(poses, np.float64))

    def to_map(self, poses: Floats) -> Floats:
        return _compose(*self.origin, poses)

    def in_yard(self, poses: Floats) -> NDArray[np.bool_]:
        """For N × 3 poses in the frame of `origin`."""
        if self.things is None:
            return np.zeros(len(poses), bool)
        cells = (poses[:, 1::-1] / self.resolution).round().astype(int).clip(0, np.subtract(self.kinds.shape, 1))
        inside: NDArray[np.bool_] = self.things.yards[tuple(cells.T)]
        return inside

    def is_in_yard(self, pose: Pose) -> bool:
        """For a map pose."""
        return self.things is not None and bool(self.in_yard(self.to_local(np.array([pose])))[0])

    def first_trust(self, pose: Pose) -> float:
        """The share of a lead that counts for a first fix there. Far off, a row of parked cars passes for a wall."""
        return 0.5 if self.unparked is not None and self.is_in_yard(pose) else 1.0

    @cached_property
    def _inverse(self) -> Pose:
        return self.origin.inverse()


_prepared: WeakValueDictionary[str, DistanceField] = WeakValueDictionary()
_latest: deque[DistanceField] = deque(maxlen=1)


def prepare(grid: Grid) -> DistanceField:
    """The services of one process share a field for as long as any holds it, and the latest is always kept."""
    field = _prepared.get(grid.digest)
    if field is None:
        _latest.clear()
        field = _prepared[grid.digest] = _build(grid)
        _latest.append(field)
    return field


def _build(grid: Grid) -> DistanceField:
    # ROS rounds the resolution to float32, and the same map must give the same field however it came.
    given = float(f"{np.float32(grid.resolution):.7g}")
    merge, split = max(1, round(FINEST / given)), math.ceil(given / COARSEST - 0.25) or 1
    resolution = given * merge / split

    known = grid.cells >= FREE
    rows, columns = _span(known.any(axis=1)), _span(known.any(axis=0))
    has_unknown = not known.all()
    del known
    kinds = _classify(plain(grid.cells[rows, columns], np.int8), merge)
    if split > 1:
        kinds = kinds.repeat(split, axis=0).repeat(split, axis=1)
    corner = grid.origin @ Pose(columns.start * given, rows.start * given)
    field = of_kinds(kinds, resolution, corner, _skin(kinds, resolution))
    field = replace(field, has_unknown=has_unknown)
    if things := find_things(field.kinds, OPEN, WALL, resolution):
        bare = np.where(things.loose, np.uint8(OPEN), field.kinds)
        structure = replace(field, kinds=bare, distance=_distances(bare, resolution, field.skin))
        unparked = np.where(things.parked, np.uint8(OPEN), field.kinds)
        steady = _distances(unparked, resolution, field.skin) if things.parked.any() else None
        return replace(field, things=things, structure=structure, unparked=steady)
    return field


def _skin(kinds: Bytes, resolution: float) -> int:
    """The usual thickness of the walls. A mapper that blurs them leaves the true face anywhere inside."""
    counts = _thicknesses(kinds, round(SOLID / resolution)).cumsum()
    usual = int(np.searchsorted(counts, counts[-1] / 2))
    return SKIN if usual == len(counts) - 1 else max(usual, SKIN)


def of_kinds(kinds: Bytes, resolution: float, corner: Pose, skin: int = SKIN) -> DistanceField:
    """`corner` is the outer corner of `kinds[0, 0]`."""
    border = math.ceil(FAR * UNIT / resolution) + 2
    kinds, inset = np.pad(kinds, border), (0.5 - border) * resolution
    return DistanceField(kinds, _distances(kinds, resolution, skin), resolution, corner @ Pose(inset, inset), skin=skin)


def cone(resolution: float, reach: int) -> Bytes:
    """The distances around one wall cell, for that many cells to each side."""
    offsets = np.arange(-reach, reach + 1) * resolution / UNIT
    distances: Bytes = np.minimum(np.hypot(offsets[:, None], offsets).round(), FAR).astype(np.uint8)
    return distances


def _distances(kinds: Bytes, resolution: float, skin: int) -> Bytes:
    distance = np.full(kinds.shape, FAR, np.uint8)
    _stamp_walls(kinds, cone(resolution, math.ceil(FAR * UNIT / resolution)), skin, distance)
    return distance


def _span(flags: NDArray[np.bool_] | np.bool_) -> slice:
    where = np.flatnonzero(flags)
    return slice(int(where[0]), int(where[-1]) + 1) if len(where) else slice(0, 1)


@kernel
def _classify(cells: NDArray[np.int8], merge: int) -> Bytes:
    height, width = cells.shape
    kinds = np.zeros((-(-height // merge), -(-width // merge)), np.uint8)
    for row in range(height):
        source, merged = cells[row], kinds[row // merge]
        for phase in range(merge):
            for column in range((width - phase + merge - 1) // merge):
                value = source[np.uint64(column * merge + phase)]
                kind = WALL if value >= WALL_OCCUPANCY else OPEN if 0 <= value <= OPEN_OCCUPANCY else UNSEEN
                merged[column] = max(merged[column], kind)
    return kinds


@kernel
def _thicknesses(kinds: Bytes, most: int) -> NDArray[np.int64]:
    """How many cells of the walls' faces belong to a wall of each thickness in cells, up to `most`."""
    (height, width), counts = kinds.shape, np.zeros(most + 1, np.int64)
    for row in range(1, height - 1):
        for column in range(1, width - 1):
            if kinds[row, column] != WALL:
                continue
            thickness = most + 1
            for up, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                if kinds[row - up, column - across] == OPEN:
                    depth, y, x = 0, row, column
                    while depth < most and 0 <= y < height and 0 <= x < width and kinds[y, x] == WALL:
                        depth, y, x = depth + 1, y + up, x + across
                    thickness = min(thickness, depth if 0 <= y < height and 0 <= x < width else most)
            if thickness <= most:
                counts[thickness] += 1
    return counts


@kernel
def _stamp_walls(kinds: Bytes, cone: Bytes, skin: int, distance: Bytes) -> None:
    """Lowers `distance` to a cone around each cell of a wall's skin. The work grows with the walls, not the area."""
    reach = len(cone) // 2
    for row in range(kinds.shape[0]):
        for column in range(kinds.shape[1]):
            if kinds[row, column] != WALL:
                continue
            across = min(kinds[row, column - 1], kinds[row, column + 1], kinds[row - 1, column], kinds[row + 1, column])
            if across != WALL:
                for line in range(len(cone)):
                    lowered, slope = distance[row - reach + line, column - reach :], cone[line]
                    for cell in range(len(slope)):
                        lowered[cell] = min(lowered[cell], slope[cell])
                continue
            for depth in range(2, skin + 1):
                left, right = kinds[row, column - depth], kinds[row, column + depth]
                if min(left, right, kinds[row - depth, column], kinds[row + depth, column]) != WALL:
                    distance[row, column] = 0


@kernel
def _compose(x: float, y: float, yaw: float, poses: Floats) -> Floats:
    cos, sin = math.cos(yaw), math.sin(yaw)
    composed = np.empty((len(poses), 3))
    for n in range(len(poses)):
        composed[n, 0] = x + cos * poses[n, 0] - sin * poses[n, 1]
        composed[n, 1] = y + sin * poses[n, 0] + cos * poses[n, 1]
        composed[n, 2] = (yaw + poses[n, 2] + math.pi) % math.tau - math.pi
    return composed
