"""Generated warehouses and car parks. Their structure repeats, and what stands in their bays turns over."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wayfix.sim.building import Room
from wayfix.sim.mismatch import checked_share
from wayfix.sim.plan import FloorPlan
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose

MIN_SIZE, MAX_SIZE = 30.0, 200.0  # m
STAIRS = 4.4, 3.1  # m; the sides of the block in one corner, which is the only landmark but for the corners
UPRIGHT, GAP = 0.1, 0.15  # m of a rack's upright, and between it or a pallet and the next
LANE = 1.0  # m between the spots that a robot may be put down at


class _Layout(NamedTuple):
    floor: Room
    structure: list[Room]
    bays: list[Room]
    slack: tuple[float, float]  # m by which a thing may be shifted in its bay, or be shorter, along x and y


@dataclass(frozen=True, eq=False)
class Yard:
    """`grid` is the map, with the bays as they were that day. `spots` are on the lanes, where nothing ever stands."""

    _layout: _Layout
    _things: tuple[Room | None, ...]
    _fullness: float
    grid: Grid
    spots: tuple[Pose, ...]

    @property
    def start(self) -> Pose:
        """In sight of the stairs in the corner."""
        return Pose(STAIRS[0] + 1.2, 1.5)

    def turned_over(self, share: float = 1.0, seed: int = 0) -> Grid:
        """Another day's world. That share of the bays has been emptied, and as many filled again as was usual."""
        random = np.random.default_rng([seed, 1])
        is_new = random.random(len(self._things)) < checked_share(share)
        new = _fill(self._layout, self._fullness, random)
        return _drawn(
            self._layout, tuple(pair[so] for *pair, so in zip(self._things, new, is_new.tolist(), strict=True))
        )


def generate_warehouse(seed: int = 0, size: float = 36.0, fullness: float = 0.7) -> Yard:
    """Double racks, `size` metres of hall along them. The seed draws the pallets' size and the aisles' width."""
    random = np.random.default_rng(seed)
    wide, deep, aisle = random.choice([0.8, 1.0]), 1.2, round(random.uniform(2.6, 3.6), 1)
    each, pitch = int(random.integers(2, 4)), 2 * deep + GAP + aisle
    section = each * (wide + GAP) + UPRIGHT + GAP
    left, bottom = STAIRS[0] + round(random.uniform(0, 1), 1), STAIRS[1] + round(random.uniform(0, 1), 1)
    sections, rows = int((_checked(size) - left - aisle) / section), int(0.85 * size / pitch)
    structure, bays = [], []
    for y in (bottom + row * pitch + side * (deep + GAP) for row in range(rows) for side in (0, 1)):
        for x in left + section * np.arange(sections + 1):
            structure += [Room(x, at, x + UPRIGHT, at + UPRIGHT) for at in (y, y + deep - UPRIGHT)]
        starts = (left + UPRIGHT + GAP + n // each * section + n % each * (wide + GAP) for n in range(sections * each))
        bays += [Room(x, y, x + wide, y + deep) for x in starts]
    floor = Room(0, 0, size, bottom + rows * pitch)
    lanes = [bottom + (row + 1) * pitch - aisle / 2 for row in range(rows)]
    return _yard(_Layout(floor, structure, bays, (0.02, 0.03)), lanes, fullness, random)


def generate_car_park(seed: int = 0, size: float = 55.0, fullness: float = 0.5) -> Yard:
    """A grid of pillars, with three bays between two in every second row. The seed draws their pitch and thickness."""
    random = np.random.default_rng(seed)
    pitch, half = round(random.uniform(7.8, 8.6), 1), random.choice([0.2, 0.25, 0.3, 0.35])
    columns, rows = int(_checked(size) / pitch - 0.5), int(0.85 * size / pitch - 0.5)
    xs, ys = (round(random.uniform(6.5, 8), 1) + pitch * np.arange(count) for count in (columns, rows))
    structure = [Room(x - half, y - half, x + half, y + half) for x in xs for y in ys]
    middles = [(x + pitch / 2 + 2.35 * side, y) for x in xs[:-1] for y in ys[::2] for side in (-1, 0, 1)]
    bays = [Room(x - 0.9, y - 2.25, x + 0.9, y + 2.25) for x, y in middles]
    floor = Room(0, 0, max(size, xs[-1] + 4), ys[-1] + round(random.uniform(6.5, 8), 1))
    return _yard(_Layout(floor, structure, bays, (0.12, 0.35)), (ys + pitch / 2).tolist(), fullness, random)


def _checked(size: float) -> float:
    if not MIN_SIZE <= size <= MAX_SIZE:
        raise WayfixError(f"a hall cannot be {size:g} m long. Give a size from {MIN_SIZE:g} to {MAX_SIZE:g} m")
    return size


def _yard(layout: _Layout, lanes: list[float], fullness: float, random: np.random.Generator) -> Yard:
    things = _fill(layout, checked_share(fullness), random)
    spots = tuple(Pose(x, y) for y in lanes for x in np.arange(LANE, layout.floor.right - LANE, LANE).tolist())
    return Yard(layout, things, fullness, _drawn(layout, things), spots)


def _fill(layout: _Layout, fullness: float, random: np.random.Generator) -> tuple[Room | None, ...]:
    things = []
    for bay in layout.bays:
        (x, y), (narrower, shorter) = random.uniform([[-1], [0]], 1, (2, 2)) * layout.slack
        thing = Room(bay.left + x + narrower, bay.bottom + y + shorter, bay.right + x, bay.top + y)
        things.append(thing if random.random() < fullness else None)
    return tuple(things)


def _drawn(layout: _Layout, things: tuple[Room | None, ...]) -> Grid:
    plan = FloorPlan(layout.floor.right, layout.floor.top)
    plan.clear(layout.floor)
    for solid in (Room(0, 0, *STAIRS), *layout.structure, *filter(None, things)):
        plan.fill(solid)
    return plan.grid()
