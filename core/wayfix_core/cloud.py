"""Turns the clouds of a 3D lidar into scans: the nearest point in each direction, within a level band."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats, Singles
from wayfix_core.pose import Pose
from wayfix_core.scan import MAX_RANGE, Scan
from wayfix_core.transform import Transform

MAX_POINTS = 1_000_000  # a 128-beam lidar gives 524,288 with two returns a beam
DIRECTIONS = 720
STEP = math.tau / DIRECTIONS
NEAREST = 0.5  # m from the base; a 3D lidar also sees the robot's own back and legs
ENOUGH_POINTS = 1_000  # in the band; a sparser cloud is filled in from those before it
SAMPLED = 7  # one point in so many tells a cloud from the one before
GATHERING = 0.5  # s; over longer, people smear and odometry drifts

Axes = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # each point's x, y and z

_BEARINGS = -math.pi + STEP * np.arange(DIRECTIONS)
_UNIT = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=1)


class _Slice(NamedTuple):
    stamp: float
    outline: Floats  # in the odometry frame
    points: int


class Slicer:
    """`band` is the lowest and the highest height that counts, above the base."""

    def __init__(self, band: tuple[float, float]) -> None:
        self._band = band
        self._recent: deque[_Slice] = deque(maxlen=100)
        self._sample, self._level = b"", Transform()  # of the last cloud that was news

    def scan(self, cloud: Axes, level: Transform, stamp: float, odom: Pose | None) -> Scan:
        """`level` is the cloud's frame as seen from the base, with the body's tilt taken out."""
        # A cloud that is sent again must give the same ranges however the body has moved, or a stuck lidar is missed.
        sample = b"".join(axis[::SAMPLED].tobytes() for axis in cloud)
        if is_news := sample != self._sample or not sample:
            self._sample, self._level = sample, level
        x, y = self._in_band(cloud, self._level)
        ranges = _nearest(x, y)
        if odom is not None and is_news:
            own = _Slice(stamp, odom.apply(_outline(ranges)), len(x))
            if earlier := self._enough_before(own):
                ranges = np.minimum(ranges, _nearest(*odom.inverse().apply(np.concatenate(earlier)).T))
            self._recent.appendleft(own)
        return Scan(ranges, -math.pi, STEP, stamp, NEAREST, MAX_RANGE)

    def _in_band(self, cloud: Axes, level: Transform) -> tuple[Singles, Singles]:
        ahead, left, up = level.rotation().tolist()
        low, high = (edge - level.z for edge in self._band)
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity lie in no band
            x, y, z = (np.asarray(axis, np.float32) for axis in cloud)
            heights = up[0] * x + up[1] * y + up[2] * z
            chosen = np.flatnonzero((heights >= low) & (heights <= high))
            x, y, z = x[chosen], y[chosen], z[chosen]
            is_return = (x != 0) | (y != 0)  # some drivers write zeros for none
            return (
                (ahead[0] * x + ahead[1] * y + ahead[2] * z + level.x)[is_return],
                (left[0] * x + left[1] * y + left[2] * z + level.y)[is_return],
            )

    def _enough_before(self, own: _Slice) -> list[Floats]:
        outlines, points = [], own.points
        for earlier in self._recent:
            if points >= ENOUGH_POINTS or not 0 < own.stamp - earlier.stamp < GATHERING:
                break
            outlines.append(earlier.outline)
            points += earlier.points
        return outlines


def _nearest(x: NDArray[Any], y: NDArray[Any]) -> Singles:
    with np.errstate(over="ignore"):
        distances = np.sqrt(x * x + y * y).astype(np.float32)
    usable = (distances >= NEAREST) & (distances < MAX_RANGE)
    directions = np.rint((np.arctan2(y[usable], x[usable]) + math.pi) / STEP).astype(np.intp) % DIRECTIONS
    ranges = np.full(DIRECTIONS, np.inf, np.float32)
    np.minimum.at(ranges, directions, distances[usable])
    return ranges


def _outline(ranges: Singles) -> Floats:
    seen = np.isfinite(ranges)
    outline: Floats = _UNIT[seen] * ranges[seen, None]
    return outline
