"""Generated buildings: corridors lined with furnished rooms, two of which are twins."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from PIL import ImageDraw

from wayfix.sim.plan import FloorPlan
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose

MIN_SIZE, MAX_SIZE = 20.0, 600.0  # m
WALL = 0.1  # m; the plan keeps to multiples of this, so that twins match cell for cell
WING = 14.0  # m across a corridor and its two rows of rooms, on average
CORRIDOR = 2.2  # m
CROSSING_EVERY = 45.0  # m between the corridors that join the wings
DOOR = 1.1  # m
LOBBY = 1.2  # m
TWIN_WIDTH = 5.6  # m
ELBOW_ROOM = 0.65  # m kept free of furniture along the way into a room


@dataclass(frozen=True)
class Room:
    """The floor of a room, in the map frame."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def centre(self) -> Pose:
        """Always free, and within reach of the door."""
        return Pose((self.left + self.right) / 2, (self.bottom + self.top) / 2)

    def contains(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.bottom <= y <= self.top


@dataclass(frozen=True)
class Building:
    """`twins` are two of the `rooms`. Each lies behind a lobby, so that a laser inside sees nothing of the corridor."""

    grid: Grid
    rooms: tuple[Room, ...]
    twins: tuple[Room, Room]

    @property
    def start(self) -> Pose:
        """The middle of a room that has no twin."""
        return next(room for room in self.rooms if room not in self.twins).centre


def generate_building(seed: int = 0, size: float = 30.0) -> Building:
    """A building `size` metres long, and about as wide."""
    if not MIN_SIZE <= size <= MAX_SIZE:
        raise WayfixError(f"a building cannot be {size:g} m long. Give a size from {MIN_SIZE:g} to {MAX_SIZE:g} m")
    random = np.random.default_rng(seed)
    size = round(size, 1)
    depths = random.uniform(5.2, WING - CORRIDOR - 5.2, (round(size / WING), 2)).round(1)
    plan = _BuildingPlan(size, float(depths.sum()) + len(depths) * (CORRIDOR + 3 * WALL) - WALL, random)
    crossings = round(size / CROSSING_EVERY + 0.01) or 1
    joins = [round((index + random.uniform(0.5, 0.6)) * size / crossings, 1) for index in range(crossings)]
    blocks = list(zip([0.0, *(x + CORRIDOR + WALL for x in joins)], [*(x - WALL for x in joins), size], strict=True))

    rooms: list[Room] = []
    twins: list[Room] = []
    bottom = 0.0
    for wing, (south, north) in enumerate(depths.tolist()):
        corridor = Room(0.0, bottom + south + WALL, size, bottom + south + WALL + CORRIDOR)
        plan.clear(corridor)
        plan.clutter(corridor)
        top = corridor.top + WALL + north
        for left, right in blocks:
            rooms += plan.row(Room(left, bottom, right, bottom + south), corridor)
            block = Room(left, corridor.top + WALL, right, top)
            if wing == 0 and left == 0:
                twins.append(plan.twin(replace(block, right=TWIN_WIDTH)))
                block = replace(block, left=TWIN_WIDTH + WALL)
            if wing == 0 and right == size:
                twins.append(plan.twin(replace(block, left=size - TWIN_WIDTH)))
                block = replace(block, right=size - TWIN_WIDTH - WALL)
            rooms += plan.row(block, corridor)
        bottom = top + WALL
    for x in joins:
        plan.clear(Room(x, 0.0, x + CORRIDOR, bottom - WALL))
    plan.copy(twins[0], twins[1])
    return Building(plan.grid(), (*rooms, *twins), (twins[0], twins[1]))


class _BuildingPlan(FloorPlan):
    """With rooms and furniture."""

    def __init__(self, width: float, height: float, random: np.random.Generator) -> None:
        super().__init__(width, height)
        self._pen = ImageDraw.Draw(self._floor)
        self._random = random

    def copy(self, source: Room, target: Room) -> None:
        self._floor.paste(self._floor.crop(self._box(source)), self._box(target))

    def row(self, block: Room, corridor: Room) -> list[Room]:
        """Divides a block beside a corridor into rooms. A sliver stays solid."""
        length = block.right - block.left + WALL
        if length < 3:
            return []
        widths = self._random.uniform(4, 8, max(1, round(length / 6)))
        edges = (block.left + np.cumsum([0, *widths]) * length / widths.sum()).round(1).tolist()
        rooms = [replace(block, left=left, right=right - WALL) for left, right in pairwise(edges)]
        for room in rooms:
            door = round(self._random.uniform(room.left + 0.3, room.right - 0.3 - DOOR), 1)
            wall = room.top if room.bottom < corridor.bottom else room.bottom - WALL
            self._room(room, Room(door, wall, door + DOOR, wall + WALL))
        return rooms

    def twin(self, plot: Room) -> Room:
        """A room north of a corridor. Its lobby has one door at each end, so that no line of sight passes both."""
        room = replace(plot, bottom=plot.bottom + LOBBY + WALL)
        self.clear(replace(plot, top=plot.bottom + LOBBY))
        self.clear(Room(plot.left + WALL, plot.bottom - WALL, plot.left + WALL + DOOR, plot.bottom))
        self._room(room, Room(room.right - DOOR, room.bottom - WALL, room.right, room.bottom))
        return room

    def clutter(self, corridor: Room) -> None:
        """Cabinets along the walls, without which one stretch of corridor is like the next."""
        for x in np.arange(1.0, corridor.right, 4.0):
            wall = corridor.bottom if self._random.random() < 0.5 else corridor.top
            self._furniture(Pose(x + self._random.uniform(0, 3), wall), self._random.uniform(0.3, 0.9), 0.9)

    def _room(self, room: Room, door: Room) -> None:
        self.clear(room)
        inward = math.copysign(0.8, room.centre.y - door.centre.y)
        porch = (door.centre.x, door.centre.y + inward)
        way_in = np.vstack([np.linspace(door.centre[:2], porch, 4), np.linspace(porch, room.centre[:2], 12)])
        wanted = round((room.right - room.left) * (room.top - room.bottom) / 5)
        placed: list[Pose] = []
        low, high = (room.left, room.bottom, 0, 0.5, 0.4), (room.right, room.top, math.pi, 2.0, 0.9)
        for x, y, yaw, length, width in self._random.uniform(low, high, (60, 5)).tolist():
            reach = math.hypot(length, width) / 2
            x, y = (
                min(max(x, room.left + reach), room.right - reach),
                min(max(y, room.bottom + reach), room.top - reach),
            )
            spot = Pose(x, y, yaw if width < 0.5 else round(yaw / (math.pi / 2)) * math.pi / 2)  # most stand square
            is_apart = all(spot.distance(other) > 1.4 for other in placed)
            if is_apart and np.hypot(*(way_in - (x, y)).T).min() > reach + ELBOW_ROOM:
                self._furniture(spot, length, width, is_round=length < 0.8)
                placed.append(spot)
                if len(placed) == wanted:
                    break
        # The way through the door is cleared last, as a cabinet in the corridor may stand before it.
        self.clear(Room(door.left, door.bottom - 0.5, door.right, door.top + 0.5))

    def _furniture(self, spot: Pose, length: float, width: float, is_round: bool = False) -> None:
        if is_round:
            angles = np.linspace(0, math.tau, 16)
            outline = np.column_stack([np.cos(angles), np.sin(angles)]) * length / 2
        else:
            outline = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (length / 2, width / 2)
        self._pen.polygon([(self._cell(x), self._cell(y)) for x, y in spot.apply(outline).tolist()], fill=0)
