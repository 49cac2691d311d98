"""A planar laser that leans sees the floor: a straight wall that goes wherever the robot goes."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan, directions_of

BEARINGS = np.linspace(-math.pi, math.pi, 90, endpoint=False)  # on the base
VIEWS, FEWEST, APART = 80, 16, Tolerance(0.4, 0.3)
AFRESH = 4  # views after which the floor is looked for again
SLANTS, SLANTED = 6, 5  # headings within a right angle, and at how many it must be seen. A wall is at one or two
WOBBLE = 0.06  # of a range
OFTEN = 0.25  # of the views, in which no wall hides the floor
WIDE, LONG = 10, 2.5  # bearings and m of floor; less may be the robot's own body or its trailer


class Dip(NamedTuple):
    """The nearest point of the floor's line, from the laser."""

    distance: float
    bearing: float  # on the base

    def describe(self, scan: Scan) -> str:
        side = ("ahead", "to its left", "behind", "to its right")[round(self.bearing / (math.pi / 2)) % 4]
        height, degrees = scan.mount.z, math.degrees(math.asin(min(scan.mount.z / self.distance, 1.0)))
        angle = f" by {degrees:.0f}°, if it is {height:.2f} m above the floor" if height > 0.05 else ""
        return (
            f"the laser's mount is tilted{angle}: it sees the floor as a wall {self.distance:.1f} m {side}, "
            "wherever it goes. Level the laser"
        )

    def without_the_floor(self, scan: Scan) -> Scan:
        ahead = np.nan_to_num(scan.ranges, posinf=0) * np.cos(_bearings(scan) - self.bearing)
        return replace(scan, ranges=np.where(ahead > (1 - 2 * WOBBLE) * self.distance, np.nan, scan.ranges))


class DipWatch:
    def __init__(self) -> None:
        self.found: Dip | None = None
        self._views: deque[tuple[Floats, int]] = deque(maxlen=VIEWS)
        self._odom: Pose | None = None
        self._count = 0

    def add(self, scan: Scan, odom: Pose) -> None:
        if self._odom and odom.near(self._odom, APART):
            return
        self._odom = odom
        self._views.append((_ranges(scan), int(odom.yaw % math.tau / (math.pi / 2) * SLANTS) % SLANTS))
        self._count += 1
        if self._count % AFRESH:
            return
        ranges, slants = zip(*self._views, strict=True)
        if len(ranges) >= FEWEST and len(set(slants)) >= SLANTED:
            self.found = _floor(np.array(ranges), np.array(slants))


def _bearings(scan: Scan) -> Floats:
    bearings: Floats = np.angle(directions_of(scan.angle_min, scan.angle_increment, len(scan.ranges), scan.mount, 0.0))
    return bearings


def _ranges(scan: Scan) -> Floats:
    """Along each of `BEARINGS`, and 0 where no beam has a return."""
    struck, ranges = scan.returns(), np.zeros(len(BEARINGS))
    places = (_bearings(scan)[struck] + math.pi) * len(BEARINGS) / math.tau
    order = np.argsort(-np.abs(places - places.round()))  # so the nearest beam is written last
    ranges[places[order].round().astype(int) % len(BEARINGS)] = scan.ranges[struck][order]
    return ranges


def _floor(ranges: Floats, slants: Floats) -> Dip | None:
    """Nothing is seen beyond the floor, and the floor itself often is."""
    farthest = np.sort(ranges, axis=0)[-2]
    reaches = ranges > (1 - WOBBLE) * farthest
    is_floor = reaches.mean(axis=0) > OFTEN
    directions = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
    for _ in range(2):  # the second time without what is off the line, such as the robot's own body
        if is_floor.sum() < WIDE:
            return None
        ends = directions[is_floor] * farthest[is_floor, None]
        normal = np.linalg.lstsq(ends, np.ones(len(ends)), rcond=None)[0]
        is_floor &= np.abs(directions @ normal * farthest - 1) < WOBBLE
    if is_floor.sum() < max(WIDE, 0.8 * len(ends)) or math.hypot(*np.ptp(ends, axis=0)) < LONG:
        return None
    if len(set(slants[reaches[:, is_floor].sum(axis=1) >= WIDE].tolist())) < SLANTED:
        return None
    return Dip((1 - WOBBLE / 4) / math.hypot(*normal), math.atan2(normal[1], normal[0]))
