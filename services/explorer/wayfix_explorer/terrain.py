"""The ground that the maps vouch for: known floor outside the keep-out mask, at every place where the robot may be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wayfix_core.arrays import Flags, Floats, Singles
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import (
    OPEN,
    UNIT,
    WALL,
    WALL_OCCUPANCY,
    Bytes,
    DistanceField,
    of_kinds,
    prepare,
)
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.things import ALIKE, PILLAR
from wayfix_core.pose import Pose
from wayfix_proto.walk_messages import WeightedPose

SEVERAL = 4  # like shapes in a yard, at least, that are taken for cars or pallets
LIKELIEST = 16  # places at which a plan seeks room to spare. At the others, it is only safe
BLOCK = 4  # cells a side, of a plan's grid, that are passed over at once where all is far off

Room = tuple[Bytes, float, float]  # for kernels: the distances, and the metres of a cell and of a step


@dataclass(frozen=True, eq=False)
class Layer:
    """One floor. `room` is the distance to the nearest cell that is not to be walked on, and 0 inside one."""

    walls: DistanceField
    room: DistanceField


class Terrain:
    """A floor is prepared when the robot may first be on it."""

    def __init__(self, floors: Floors, masks: Mapping[str, Grid] | None) -> None:
        self.digests = tuple(floors.digests.values())
        self._grids, self._masks = floors.grids, masks
        self._layers: dict[str, Layer] = {}
        if masks and len(self._grids) == len(masks) == 1 and "" in (*masks, *self._grids):
            self._masks = dict(zip(self._grids, masks.values(), strict=True))
        lacking = [name for name in self._grids if self._masks is not None and name not in self._masks]
        self.fault = _lack_of_masks(lacking) if lacking else None

    def layer(self, floor: str) -> Layer:
        if floor not in self._layers:
            walls, mask = prepare(self._grids[floor]), self._masks.get(floor) if self._masks else None
            self._layers[floor] = Layer(walls, _room(walls, mask))
        return self._layers[floor]


class Ground:
    """The terrain around the robot, in its base frame."""

    def __init__(self, terrain: Terrain, places: Sequence[WeightedPose], radius: float) -> None:
        self._floors: list[tuple[DistanceField, Floats, float]] = []
        for floor in dict.fromkeys(each.map for each in places):
            layer = terrain.layer(floor)
            poses = layer.room.to_local(np.array([each.pose for each in places if each.map == floor]))
            self._floors.append((layer.room, poses, radius + layer.walls.error))

    def spare(self, points: Floats, lenience: float = 0.0) -> Floats:
        """The metres that a robot at each point has to spare at the worst place. Below 0 it must not go there."""
        spare = np.full(len(points), np.inf)
        for room, poses, needed in self._floors:
            _lower_points(spare, plain(points, np.float64), _flat(room), poses, needed - lenience)
        return spare

    def lower(self, spare: Singles, cell: float) -> None:
        """The same for a square grid with the robot in its middle cell. More than is there already is not needed."""
        for room, poses, needed in self._floors:
            _lower_grid(spare, cell, _flat(room), poses, needed)


def _flat(room: DistanceField) -> Room:
    return room.distance, room.resolution, UNIT


def _lack_of_masks(floors: Sequence[str]) -> str:
    if floors == [""]:
        return "explore.keepout holds the masks of several floors, and there is one map. Name its mask"
    return (
        f"explore.keepout has no mask for floor {', '.join(floors)}. Name a folder with one for each, if only a blank"
    )


def _room(walls: DistanceField, mask: Grid | None) -> DistanceField:
    is_barred = walls.kinds != OPEN
    if walls.things:
        is_barred &= ~_stock(walls.things.loose, walls.resolution)
    if mask:
        x, y, yaw = walls.origin.inverse() @ mask.origin
        _bar(is_barred, walls.resolution, mask.cells >= WALL_OCCUPANCY, mask.resolution, x, y, yaw)
    corner = walls.origin @ Pose(-walls.resolution / 2, -walls.resolution / 2)
    room = of_kinds(np.where(is_barred, np.uint8(WALL), np.uint8(OPEN)), walls.resolution, corner)
    room.distance[room.kinds != OPEN] = 0
    return room


def _stock(things: Flags, resolution: float) -> Flags:
    """A yard's cars and pallets stand on floor. A shape with no like may be a painted block, or a stairwell."""
    from scipy import ndimage  # slow to load, and few maps need it

    labels, _ = ndimage.label(things)
    areas = np.bincount(labels.ravel()) * resolution**2
    ranked = np.sort(areas[1:])
    alike = ranked.searchsorted(areas * (1 + ALIKE), "right") - ranked.searchsorted(areas * (1 - ALIKE))
    is_stock: Flags = ((alike >= SEVERAL) & (areas > PILLAR**2))[labels] & things
    return is_stock


@kernel
def _bar(barred: Flags, cell: float, mask: Flags, size: float, x: float, y: float, yaw: float) -> None:
    """Each cell of the mask is sampled finely enough for any two resolutions."""
    cos, sin, samples = math.cos(yaw), math.sin(yaw), math.ceil(1.5 * size / cell)
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            for sample in range(samples**2 if mask[row, column] else 0):
                east = (column + (sample % samples + 0.5) / samples) * size
                north = (row + (sample // samples + 0.5) / samples) * size
                across, up = round((x + cos * east - sin * north) / cell), round((y + sin * east + cos * north) / cell)
                if 0 <= up < barred.shape[0] and 0 <= across < barred.shape[1]:
                    barred[up, across] = True


@kernel
def _metres_at(room: Room, x: float, y: float) -> float:
    """Between the four nearest cells."""
    steps, size, unit = room
    column, row = x * (1 / size), y * (1 / size)
    if not (0 <= row < steps.shape[0] - 1 and 0 <= column < steps.shape[1] - 1):
        return 0.0
    left, low = int(column), int(row)
    right, high = column - left, row - low
    below = steps[low, left] * (1 - right) + steps[low, left + 1] * right
    above = steps[low + 1, left] * (1 - right) + steps[low + 1, left + 1] * right
    return float(below * (1 - high) + above * high) * unit


@kernel
def _least(room: Room, x: float, y: float, needed: float) -> float:
    """A robot that stands too near may get away, but no nearer. One that stands on barred ground must stay."""
    return max(min(needed, _metres_at(room, x, y)) - 1e-6, 1e-6)


@kernel
def _lower_points(spare: Floats, points: Floats, room: Room, poses: Floats, needed: float) -> None:
    for n in range(len(poses)):
        x, y, cos, sin = poses[n, 0], poses[n, 1], math.cos(poses[n, 2]), math.sin(poses[n, 2])
        least = _least(room, x, y, needed)
        for k in range(len(points)):
            ahead, left = points[k, 0], points[k, 1]
            own = _metres_at(room, x + cos * ahead - sin * left, y + sin * ahead + cos * left) - least
            spare[k] = min(spare[k], own)


@kernel
def _lower_grid(spare: Singles, cell: float, room: Room, poses: Floats, needed: float) -> None:
    middle, blocks, corner = len(spare) // 2, len(spare) // BLOCK, (BLOCK - 0.5) / math.sqrt(2) * cell
    most = np.full((blocks, blocks), np.inf)  # that any cell of each block has to spare
    for n in range(len(poses)):
        x, y, cos, sin = poses[n, 0], poses[n, 1], math.cos(poses[n, 2]) * cell, math.sin(poses[n, 2]) * cell
        least = _least(room, x, y, needed)
        for up in range(blocks):
            for across in range(blocks):
                ahead, left = (across + 0.5) * BLOCK - 0.5 - middle, (up + 0.5) * BLOCK - 0.5 - middle
                if most[up, across] < 0:
                    continue
                own = _metres_at(room, x + cos * ahead - sin * left, y + sin * ahead + cos * left) - least
                if own - corner >= (most[up, across] if n < LIKELIEST else 0.0):
                    continue
                most[up, across] = -np.inf
                for row in range(up * BLOCK, (up + 1) * BLOCK):
                    for column in range(across * BLOCK, (across + 1) * BLOCK):
                        if spare[row, column] < 0:
                            continue
                        ahead, left = column - middle, row - middle
                        own = _metres_at(room, x + cos * ahead - sin * left, y + sin * ahead + cos * left) - least
                        spare[row, column] = min(spare[row, column], own)
                        most[up, across] = max(most[up, across], spare[row, column])
