"""A submap: a few scans in one frame, with what each saw and what each saw through."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import FINEST, UNIT, Bytes, DistanceField, cone
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, thin
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.lanes import lesser, load, store
from wayfix_core.matching.refine import misses
from wayfix_core.matching.verify import BY_A_WALL
from wayfix_core.matching.view import (
    BEARINGS,
    BEHIND,
    COVERED,
    NEAREST,
    Placement,
    in_reach,
    placement,
    polar,
    seen_through,
    view_of,
)
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

Triple = tuple[float, float, float]

JOINED = 0.45  # m; neighbouring returns that are closer are taken for one wall
GRAZED = 5  # times that, if they are in line with a third
PULL = 12  # cells from a wall at which the distances are cut off. Nothing farther pulls at a match
CUT_OFF = round(PULL * FINEST / UNIT)
LINE = 32  # cells that are lowered at once
CONE = np.pad(np.minimum(cone(FINEST, PULL), CUT_OFF), ((0, 0), (0, LINE - 2 * PULL - 1)), constant_values=CUT_OFF)


class _Scans(NamedTuple):
    """The oldest first."""

    places: Floats  # a row for each: the base's pose, and the laser's position on the base
    depths: Floats  # of each one's view
    returns: Floats  # of all, in beam order
    starts: NDArray[np.int64]  # where each one's begin, and where the last one's end


_NONE = _Scans(np.empty((0, 5)), np.empty((0, 3, BEARINGS)), np.empty((0, 2)), np.zeros(1, np.int64))


@dataclass(frozen=True, eq=False)
class Submap:
    _scans: _Scans
    field: DistanceField  # it has distances, and no kinds of ground

    @classmethod
    def of(cls, beams: Beams, pose: Pose, earlier: "Submap | None" = None, at_most: int = 1) -> "Submap":
        """With the latest scans of an earlier one. What this scan sees through in those was a person."""
        view, place = view_of(beams), np.array([*pose, *beams.origin], np.float64)
        scans = _Scans(*_joined(*(earlier._scans if earlier else _NONE), at_most, place, view.depths, view.returns))
        distance, x, y = _draw(scans.places, scans.returns, scans.starts, CONE)
        return cls(scans, DistanceField(np.zeros(distance.shape, np.uint8), distance, FINEST, Pose(x, y)))

    def shared(self, beams: Beams, pose: Pose, *, without_people: bool) -> Floats:
        """The returns that some scan may have had in sight. A person is what stands where one saw through."""
        points = plain(beams.points, np.float64)
        return _shared(self._scans.places, self._scans.depths, points, _triple(pose), without_people)

    def changes(self, beams: Beams, pose: Pose) -> Triple:
        """The shares of a scan that have appeared in the open and that are new ground, and of its own that are gone."""
        points = thin(beams, SCORED, SCORED_SPACING)
        points = near if len(near := in_reach(points)) else points
        missed_by = misses(self.field, points, self.field.to_local(np.array([pose])))[0]
        place = np.array([*pose, *beams.origin], np.float64)
        return _changes(*self._scans, place, view_of(beams).depths, points, missed_by)


def _triple(pose: Pose) -> Triple:
    return float(pose.x), float(pose.y), float(pose.yaw)


@kernel
def _seen_from(place: Floats, x: float, y: float, yaw: float) -> Placement:
    """For the points of a pose's frame."""
    cos, sin, east, north = math.cos(place[2]), math.sin(place[2]), x - place[0], y - place[1]
    return placement(cos * east + sin * north, cos * north - sin * east, yaw - place[2], place[3], place[4])


@kernel
def _shared(places: Floats, depths: Floats, points: Floats, pose: Triple, without_people: bool) -> Floats:
    is_covered, is_open = np.zeros(len(points), np.bool_), np.zeros(len(points), np.bool_)
    for n in range(len(places)):
        bearings, lengths = polar(_seen_from(places[n], pose[0], pose[1], pose[2]), points)
        for k in range(len(points)):
            is_covered[k] |= lengths[k] < depths[n, COVERED, bearings[k]]
            is_open[k] |= lengths[k] < depths[n, NEAREST, bearings[k]] - BEHIND
    kept, count = np.empty((len(points), 2)), 0
    for k in range(len(points)):
        kept[count, 0], kept[count, 1] = points[k, 0], points[k, 1]
        count += is_covered[k] and not (without_people and is_open[k])
    return kept[:count]


@kernel
def _changes(
    places: Floats,
    depths: Floats,
    returns: Floats,
    starts: NDArray[np.int64],
    place: Floats,
    own_depths: Floats,
    points: Floats,
    missed_by: Bytes,
) -> Triple:
    was_open, is_gone = np.zeros(len(points), np.bool_), seen_through(own_depths, _seen_from(place, 0, 0, 0), returns)
    appeared = new = vanished = scans = 0.0
    for n in range(len(places)):
        is_open = seen_through(depths[n], _seen_from(places[n], place[0], place[1], place[2]), points)
        for k in range(len(points)):
            was_open[k] |= is_open[k]
        gone = 0
        for k in range(starts[n], starts[n + 1]):
            gone += is_gone[k]
        if starts[n + 1] > starts[n]:
            vanished, scans = vanished + gone / (starts[n + 1] - starts[n]), scans + 1
    for k in range(len(points)):
        other = 1 - BY_A_WALL[missed_by[k]]
        appeared, new = appeared + other * was_open[k], new + other * (not was_open[k])
    return appeared / len(points), new / len(points), vanished / max(scans, 1)


@kernel
def _joined(
    places: Floats,
    depths: Floats,
    returns: Floats,
    starts: NDArray[np.int64],
    at_most: int,
    place: Floats,
    own_depths: Floats,
    own_returns: Floats,
) -> tuple[Floats, Floats, Floats, NDArray[np.int64]]:
    first, is_gone = max(len(places) + 1 - at_most, 0), seen_through(own_depths, _seen_from(place, 0, 0, 0), returns)
    kept, ends, count = np.empty((len(returns) + len(own_returns), 2)), np.zeros(len(places) - first + 2, np.int64), 0
    for n in range(first, len(places)):
        for k in range(starts[n], starts[n + 1]):
            kept[count, 0], kept[count, 1] = returns[k, 0], returns[k, 1]
            count += not is_gone[k]
        ends[n - first + 1] = count
    cos, sin = math.cos(place[2]), math.sin(place[2])
    for k in range(len(own_returns)):
        x, y = own_returns[k, 0], own_returns[k, 1]
        kept[count + k, 0], kept[count + k, 1] = place[0] + cos * x - sin * y, place[1] + sin * x + cos * y
    ends[-1] = count + len(own_returns)
    all_places = np.concatenate((places[first:], place.reshape(1, -1)))
    return all_places, np.concatenate((depths[first:], own_depths.reshape(1, -1, BEARINGS))), kept[: ends[-1]], ends


@kernel
def _draw(places: Floats, returns: Floats, starts: NDArray[np.int64], slopes: Bytes) -> tuple[Bytes, float, float]:
    """The distances to the walls, and the centre of their first cell."""
    oldest = _seen_from(np.zeros(5), places[0, 0], places[0, 1], places[0, 2])
    left = right = oldest[0] + oldest[2] * places[0, 3] - oldest[3] * places[0, 4]
    low = high = oldest[1] + oldest[3] * places[0, 3] + oldest[2] * places[0, 4]
    for k in range(len(returns)):
        left, right = min(left, returns[k, 0]), max(right, returns[k, 0])
        low, high = min(low, returns[k, 1]), max(high, returns[k, 1])
    border, cells = PULL + 2, np.empty((len(returns), 2))
    shape = int((high - low) / FINEST) + 2 + 2 * border, int((right - left) / FINEST) + 2 + border + LINE
    distance = np.full(shape, CUT_OFF, np.uint8)
    for k in range(len(returns)):
        cells[k, 0], cells[k, 1] = (returns[k, 0] - left) / FINEST + border, (returns[k, 1] - low) / FINEST + border
    for n in range(len(places)):
        _draw_walls(distance, cells[starts[n] : starts[n + 1]], slopes)
    return distance, left + (0.5 - border) * FINEST, low + (0.5 - border) * FINEST


@kernel
def _is_in_line(cells: Floats, k: int) -> bool:
    """Whether a return lies within a cell of the line through its two neighbours."""
    if not 0 < k < len(cells) - 1:
        return False
    x, y = cells[k + 1, 0] - cells[k - 1, 0], cells[k + 1, 1] - cells[k - 1, 1]
    return bool(((cells[k, 0] - cells[k - 1, 0]) * y - (cells[k, 1] - cells[k - 1, 1]) * x) ** 2 < x * x + y * y)


@kernel
def _draw_walls(distance: Bytes, cells: Floats, slopes: Bytes) -> None:
    joined, width = JOINED / FINEST, distance.shape[1]
    for k in range(len(cells)):
        last = max(k - 1, 0)
        across, up = cells[last, 0] - cells[k, 0], cells[last, 1] - cells[k, 1]
        length = math.sqrt(across * across + up * up)
        # Returns on a grazed wall lie far apart. Left as dots, they would match themselves and hold the robot still.
        is_wall = length < joined or (length < GRAZED * joined and (_is_in_line(cells, k) or _is_in_line(cells, last)))
        steps = int(length) + 1 if is_wall else 1
        for step in range(steps):
            row, column = int(cells[k, 1] + up * step / steps), int(cells[k, 0] + across * step / steps)
            if distance[row, column]:
                for line in range(2 * PULL + 1):
                    at = (row - PULL + line) * width + column - PULL
                    store(distance, at, lesser(load(distance, at, LINE), load(slopes, line * LINE, LINE)))
