"""What the laser has seen around the robot: what stands there, and which ground it has seen to be clear."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Flags, Floats
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan, range_limits

BEARINGS = 120
GAP = 2  # bearings without a usable beam that their neighbours speak for
NARROW = 0.6  # of the full circle
NEAR = 8.0  # m within which things are remembered
CELL = 0.05  # m between those
MOST_THINGS = 6000
THROUGH = 0.1  # m by which a beam must pass a thing to show that it has gone
NEW_VIEW, VIEWS, MEMORY = Tolerance(0.15, 0.2), 48, 20.0  # the last is in seconds
LONGEST_REACH = 12.0  # m; a laser that claims more tells little from that far


class PlacedDepths(NamedTuple):
    laser: Pose  # on the trail, with the heading of the base
    depths: Floats  # along each bearing, how far the ground is clear. It is 0 where the laser does not see
    time: float

    def depths_left(self, points: Floats) -> Floats:
        """By how many metres the laser saw past each point."""
        rays = self.laser.inverse().apply(points)
        left: Floats = self.depths[_bearings(rays)] - np.hypot(*rays.T)
        return left


class Sight:
    """It keeps all on the trail, and speaks in the base frame of the latest scan."""

    def __init__(self, radius: float) -> None:
        self.reach = LONGEST_REACH
        self._radius, self._base = radius, Pose()
        self._is_live = np.zeros(BEARINGS, bool)
        self._views: deque[PlacedDepths] = deque(maxlen=VIEWS)
        self._latest = PlacedDepths(Pose(), np.zeros(BEARINGS), -math.inf)
        self._things = np.empty((0, 2))

    def add(self, scan: Scan, base: Pose, now: float) -> None:
        returns, depths = self._read(scan)
        self._base, self._latest = base, PlacedDepths(base @ Pose(scan.mount.x, scan.mount.y), depths, now)
        self.reach = scan.range_max if 1 < scan.range_max < LONGEST_REACH else LONGEST_REACH
        while self._views and now - self._views[0].time > MEMORY:
            self._views.popleft()
        if not (self._views and self._views[-1].laser.near(self._latest.laser, NEW_VIEW)):
            self._views.append(self._latest)
        # What the laser could see again is replaced, or noise would thicken the walls.
        left, away = self._latest.depths_left(self._things), np.hypot(*(self._things - self._latest.laser[:2]).T)
        # Some drivers report a thing that has come too near as no return.
        is_hidden = (left < -THROUGH) | ((away < scan.range_min + THROUGH) & np.isclose(left + away, NEAR))
        kept = self._things[is_hidden & (np.hypot(*base.inverse().apply(self._things).T) > self._radius)]
        seen = base.apply(returns[np.hypot(*returns.T) < NEAR])
        _, firsts = np.unique(np.floor(kept / CELL) @ (1, 1j), return_index=True)
        self._things = np.concatenate([kept[np.sort(firsts)][-MOST_THINGS:], seen])

    @property
    def things(self) -> Floats:
        return self._base.inverse().apply(self._things)

    @property
    def is_narrow(self) -> bool:
        return bool(self._is_live.mean() < NARROW)

    def sees_clear(self, points: Floats) -> Flags:
        """In the latest scan."""
        return self._latest.depths_left(self._base.apply(points)) > -CELL

    def has_seen_clear(self, points: Floats) -> Flags:
        """In that scan or a recent one, or by standing there."""
        is_clear: Flags = self.sees_clear(points) | (np.hypot(*points.T) <= self._radius)
        placed = self._base.apply(points)
        for view in reversed(self._views):
            if is_clear.all():
                break
            is_clear[~is_clear] = view.depths_left(placed[~is_clear]) > -CELL
        return is_clear

    def _read(self, scan: Scan) -> tuple[Floats, Floats]:
        """The returns, and the depths of a view."""
        beams = scan.beams(with_specks=True)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ scan.mount.rotation()[:2, :2].T
        bearings, nearest = _bearings(rays), range_limits(scan)[0]
        # Localization drops near returns as the robot's own. Only those within its radius are (REP 117 for -inf).
        is_near = ((scan.ranges > 0) & (scan.ranges < nearest)) | (scan.ranges == -np.inf)
        near = rays[is_near] * np.where(scan.ranges[is_near] > 0, scan.ranges[is_near], nearest)[:, None] + beams.origin
        returns = np.concatenate([beams.points, near[np.hypot(*near.T) > self._radius]])
        # A driver may blank a sector. So a beam that met nothing counts only where one has been seen to work.
        self._is_live[_bearings(np.concatenate([beams.points, beams.voids]) - beams.origin)] = True
        is_silent = (scan.ranges >= nearest) & self._is_live[bearings]
        depths, struck = np.full(BEARINGS, np.inf), returns - beams.origin
        depths[bearings[is_silent]] = NEAR
        np.minimum.at(depths, _bearings(struck), np.hypot(*struck.T))
        sides = [np.min([np.roll(depths, side * n) for n in range(1, GAP + 1)], axis=0) for side in (1, -1)]
        between = np.where(np.maximum(*sides) < np.inf, np.minimum(*sides), 0.0)
        return returns, np.where(depths < np.inf, depths, between)


def _bearings(rays: Floats) -> np.typing.NDArray[np.intp]:
    return np.floor(np.arctan2(rays[:, 1], rays[:, 0]) / math.tau * BEARINGS).astype(np.intp) % BEARINGS
