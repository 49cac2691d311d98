"""Forecasts where one scan can place the robot, by simulating scans all over the map and searching for each.

A scan of the map itself shows where the structure repeats. No real one fits so well, so a second is of an aged map.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wayfix.sim import Laser, aged, cast
from wayfix_core.candidate import Location
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import OPEN, UNIT, WALL, DistanceField, prepare
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan

CLEARANCE = 0.3  # m from a wall, for a robot to stand
FINEST = 1.0  # m between spots
FEWEST, MOST = 150, 500  # spots
EFFORT = 1e6  # spots × m² of floor, since a search takes longer on more floor
SLIDE = 5.0  # m; a rival this near, with the same heading, is the same bare walls farther along

Outlook = Literal["clear", "faint", "ambiguous", "blind"]
Locate = Callable[[Scan], Location]


class ForecastSpot(NamedTuple):
    square: tuple[int, int]
    pose: Pose
    outlook: Outlook
    rival: Pose | None = None

    def explanation(self) -> str:
        if self.rival is None:
            return "too little is in sight to be sure"
        distance, turn = self.pose.distance(self.rival), self.pose.turn(self.rival)
        if turn < DISTINCT.radians and distance < SLIDE:
            return "bare walls look the same along their length"
        turned = f", turned by {math.degrees(turn):.0f}°" if turn >= DISTINCT.radians else ""
        return f"it looks like ({self.rival.x:.1f}, {self.rival.y:.1f}){turned}"


class Forecast:
    """Each spot stands for a square of floor whose side is `spacing` metres. That share of the walls has `changed`."""

    def __init__(self, grid: Grid, locate: Locate, laser: Laser, changed: float) -> None:
        self._grid, self._locate, self._laser, self.changed = grid, locate, laser, changed
        field = prepare(grid)
        room = (field.kinds == OPEN) & (field.distance >= CLEARANCE / UNIT)
        floor = max(np.count_nonzero(field.kinds == OPEN) * field.resolution**2, 1.0)
        wanted = min(max(EFFORT / floor, FEWEST), MOST)
        side = round(max(FINEST, math.sqrt(floor / wanted)) / field.resolution)
        while len(places := list(_standing_places(field, room, side))) > wanted:  # corridors fill few of their squares
            side = math.ceil(side * 1.2)
        self.places, self.spacing = places, side * field.resolution

    @cached_property
    def spots(self) -> list[ForecastSpot]:
        """Up to two searches for each place, so they wait until somebody asks."""
        grid, field = self._grid, prepare(self._grid)
        headings = np.random.default_rng(0).uniform(-math.pi, math.pi, len(self.places)).tolist()
        # That things move is allowed for already, so only the structure's share of the walls can change.
        walls = [int((each.kinds == WALL).sum()) for each in (field.structure or field, field)]
        spots, world = [], aged(grid, self.changed * walls[0] / max(walls[1], 1))
        for (square, place), heading in zip(self.places, headings, strict=True):
            pose = place._replace(yaw=heading)
            outlook, rival = _outlook(pose, cast(grid, pose, self._laser), self._locate)
            if outlook == "clear" and self._locate(cast(world, pose, self._laser)).verdict != "fix":
                outlook = "faint"
            spots.append(ForecastSpot(square, pose, outlook, rival))
        return spots

    def having(self, outlook: Outlook) -> list[ForecastSpot]:
        return [spot for spot in self.spots if spot.outlook == outlook]

    def patches(self) -> list[tuple[ForecastSpot, int]]:
        """Ambiguous spots that touch, largest first: the middle one, and how many there are."""
        spots = self.having("ambiguous")
        if not spots:
            return []
        rows, columns = np.array([spot.square for spot in spots]).T
        marked = np.zeros((rows.max() + 1, columns.max() + 1), bool)
        marked[rows, columns] = True
        labels = ndimage.label(marked, np.ones((3, 3)))[0][rows, columns]
        patches = []
        for label in np.unique(labels):
            members = [spot for spot, own in zip(spots, labels, strict=True) if own == label]
            centre = Pose(*np.mean([spot.pose[:2] for spot in members], axis=0))
            patches.append((members[int(np.argmin([centre.distance(spot.pose) for spot in members]))], len(members)))
        return sorted(patches, key=lambda patch: -patch[1])


def _outlook(pose: Pose, scan: Scan, locate: Locate) -> tuple[Outlook, Pose | None]:
    location = locate(scan)
    if location.verdict == "no_match":
        return "blind", None
    close = location.candidates[0].evidence - SURE  # without what things add, as they will have moved
    rivals = [
        found.pose for found in location.candidates if found.evidence > close and not found.pose.near(pose, DISTINCT)
    ]
    return "ambiguous" if rivals or location.verdict == "ambiguous" else "clear", next(iter(rivals), None)


def _standing_places(
    field: DistanceField, room: NDArray[np.bool_], side: int
) -> Iterator[tuple[tuple[int, int], Pose]]:
    """In each square of `side` cells that has room for a robot, the place nearest to its middle."""
    for top in range(0, room.shape[0], side):
        for left in range(0, room.shape[1], side):
            rows, columns = np.nonzero(room[top : top + side, left : left + side])
            if len(rows) >= side:  # fewer are a sliver of the next square's floor, or a stray beam's trace
                middle = np.argmin(np.hypot(rows - side / 2, columns - side / 2))
                x, y = (left + columns[middle]) * field.resolution, (top + rows[middle]) * field.resolution
                yield (top // side, left // side), field.origin @ Pose(float(x), float(y))
