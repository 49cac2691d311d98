"""Turns the clouds of a 3D lidar into scans: the nearest point in each direction, within a level band."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats, Singles
from wayfix_core.ground import FloorFinder, PolarGrid, cell_of
from wayfix_core.pose import Pose
from wayfix_core.scan import MAX_RANGE, MIN_RETURNS, Scan
from wayfix_core.transform import Transform

MAX_POINTS = 1_000_000  # a 128-beam lidar gives 524,288 with two returns a beam
DIRECTIONS = 720
STEP = math.tau / DIRECTIONS
NEAREST = 0.5  # m from the base; a 3D lidar also sees the robot's own back and legs
USUAL_BAND = 0.25, 1.25  # m above the floor, or above the base while no floor is seen
LOWEST = 0.15  # m above the floor; a lidar that faces down sees little else to its sides
ENOUGH_POINTS = 1_000  # in the band; a sparser cloud is filled in from those before it
FEW_POINTS = 20_000  # in the band; up to so many are sorted to find the repeats
FLOOR_POINTS = 6_500  # about so many of a larger cloud are searched for the floor
SAMPLED = 7  # one point in so many tells a cloud from the one before
GATHERING = 0.5  # s; over longer, people smear and odometry drifts
ASIDE, NOISE, SLANT = 4, 0.05, 0.07  # directions, m and the share of its range, within which a return was seen before
OUTLINED = 0.18  # s of clouds; fewer may differ from the next by chance, and are kept so that gathering goes on
CHANGED = 1 / 3  # of the returns; a walk changes fewer, and a kidnapping more even into a like room

Axes = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # each point's x, y and z

_BEARINGS = -math.pi + STEP * np.arange(DIRECTIONS)
_UNIT = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=1)


class Band(NamedTuple):
    """The heights that count and that of the floor, if it has been seen, in metres above the base."""

    low: float
    high: float
    floor: float | None = None
    is_set: bool = False  # by the user

    def __str__(self) -> str:
        heights = f"{self.low:.2f} to {self.high:.2f} m above the base"
        if self.floor is None:
            return f"{heights}, {'as set' if self.is_set else 'as no floor is in sight'}"
        return f"{heights}, {'as set, with' if self.is_set else 'chosen from'} the floor at {self.floor + 0.0:.2f} m"


class _Slice(NamedTuple):
    stamp: float
    outline: Floats  # in the odometry frame


class Slicer:
    """`band` is the lowest and the highest height that counts, above the base. Without one, the floor decides."""

    def __init__(self, band: tuple[float, float] | None) -> None:
        self._set_band, self._floor = band, FloorFinder()
        self._recent: deque[_Slice] = deque(maxlen=100)
        self._sample, self._level = b"", Transform()  # of the last cloud that was news

    @property
    def band(self) -> Band:
        floor = self._floor.height
        if self._set_band or floor is None:
            return Band(*(self._set_band or USUAL_BAND), floor, is_set=bool(self._set_band))
        return Band(round(floor + LOWEST, 2), round(floor + USUAL_BAND[1], 2), floor)

    def scan(self, cloud: Axes, level: Transform, stamp: float, odom: Pose | None) -> Scan:
        """`level` is the cloud's frame as seen from the base, with the body's tilt taken out."""
        # A cloud that is sent again must give the same ranges however the body has moved, or a stuck lidar is missed.
        sample = b"".join(axis[::SAMPLED].tobytes() for axis in cloud)
        if is_news := sample != self._sample or not sample:
            self._sample, self._level = sample, level
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity lie in no band
            cloud = _returns(cloud)
            stride = (len(cloud[0]) // FLOOR_POINTS) | 1  # an odd one meets every ring of a spinning lidar
            cells = PolarGrid.of(*_polar(cloud, self._level, slice(None, None, stride)))
            if is_news:
                self._floor.add(cells)
            band, heights = self.band, _along(2, cloud, self._level)
            points = _polar(cloud, self._level, np.flatnonzero((heights >= band.low) & (heights <= band.high)))
        ranges = (
            _nearest(*points[:2]) if band.is_set or band.floor is None else _over_ground(*points, cells, band.floor)
        )
        is_sparse = _is_sparse(*points)
        if odom is not None and is_news:
            own = _Slice(stamp, odom.apply(_outline(ranges)))
            if is_sparse and len(own.outline):  # a blind lidar must not live on its past
                ranges = self._filled_in(ranges, stamp, odom)
            self._recent.appendleft(own)
        if is_sparse:  # its gaps are where no ray went, and must not count against a mapped wall
            ranges[ranges == np.inf] = np.nan
        return Scan(ranges, -math.pi, STEP, stamp, NEAREST, MAX_RANGE)

    def _filled_in(self, ranges: Singles, stamp: float, odom: Pose) -> Singles:
        outlines, count = [], np.count_nonzero(ranges < np.inf)
        for earlier in self._recent:
            if count >= ENOUGH_POINTS or not 0 < stamp - earlier.stamp < GATHERING:
                break
            outlines.append(earlier.outline)
            count += len(earlier.outline)
        if not outlines:
            return ranges
        x, y = odom.inverse().apply(np.concatenate(outlines)).T
        distances = np.hypot(x, y).astype(np.float32)
        before = _nearest(np.where(distances >= NEAREST, distances, np.inf), np.arctan2(y, x))
        if not _is_elsewhere(ranges, before):
            return np.minimum(ranges, before)
        # The old place would hide a kidnapping.
        if stamp - self._recent[-1].stamp > OUTLINED:
            self._recent.clear()
        return ranges


def _returns(cloud: Axes) -> Axes:
    """Some drivers write zeros for none."""
    x, y, z = (np.asarray(axis, np.float32) for axis in cloud)
    is_return = (x != 0) | (y != 0)
    return (x, y, z) if is_return.all() else (x[is_return], y[is_return], z[is_return])


def _is_sparse(distances: Singles, bearings: Singles, heights: Singles) -> bool:
    """Some drivers fill a cloud up with repeats."""
    if len(distances) > FEW_POINTS:
        return False
    return bool(np.count_nonzero(np.diff(np.sort(distances + bearings + heights))) < ENOUGH_POINTS)


def _along(axis: int, cloud: Axes, level: Transform) -> Singles:
    row = level.rotation()[axis].tolist()
    coordinates: Singles = row[0] * cloud[0] + row[1] * cloud[1] + row[2] * cloud[2] + level[axis]
    return coordinates


def _polar(cloud: Axes, level: Transform, chosen: slice | NDArray[np.intp]) -> tuple[Singles, Singles, Singles]:
    """The distance, the bearing and the height of each chosen point that is not on the robot or out of reach."""
    part = cloud[0][chosen], cloud[1][chosen], cloud[2][chosen]
    x, y, heights = (_along(axis, part, level) for axis in range(3))
    distances = np.sqrt(x * x + y * y)
    usable = (distances >= NEAREST) & (distances < MAX_RANGE)
    return distances[usable], np.arctan2(y, x)[usable], heights[usable]


def _over_ground(distances: Singles, bearings: Singles, heights: Singles, cells: PolarGrid, floor: float) -> Singles:
    """What is under the usual band may be a kerb that no map shows, so it only fills the gaps."""
    cell = cell_of(distances, bearings)
    heights = heights - cells.ground(floor).take(cell)
    low = np.flatnonzero(heights < USUAL_BAND[0])
    clear = distances.copy()
    clear[low] = np.inf
    low = low[(heights[low] >= LOWEST) & cells.is_upright.take(cell[low])]
    ranges = _nearest(clear, bearings)
    return np.where(ranges < np.inf, ranges, _nearest(distances[low], bearings[low]))


def _nearest(distances: Singles, bearings: NDArray[Any]) -> Singles:
    ranges = np.full(DIRECTIONS + 1, np.inf, np.float32)
    np.minimum.at(ranges, np.rint((bearings + math.pi) / STEP).astype(np.intp), distances)
    ranges[0] = min(ranges[0], ranges[-1])  # -π and π are one direction
    return ranges[:-1]


def _is_elsewhere(ranges: Singles, before: Singles) -> bool:
    """Whether many returns differ from those that earlier clouds had in about their direction."""
    seen = np.flatnonzero(ranges < np.inf)
    beside = before.take(seen[:, None] + np.arange(-ASIDE, ASIDE + 1), mode="wrap")
    differences = np.abs(beside - ranges[seen, None]).min(axis=1) - SLANT * ranges[seen]
    differences = differences[differences < np.inf]
    return bool(np.count_nonzero(differences > NOISE) > CHANGED * max(len(differences), MIN_RETURNS))


def _outline(ranges: Singles) -> Floats:
    seen = np.isfinite(ranges)
    outline: Floats = _UNIT[seen] * ranges[seen, None]
    return outline
