"""Two accounts of where the robot is, the laser's and odometry's. Each runs from where mapped walls last pinned it.

If one witness misleads, the other's account is still right. So a bound that covers both holds whichever it is, as in
aviation's solution separation (Brenner, 1996).
"""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.localization.trail import STUMBLE, Step
from wayfix_core.matching.slide import Slide, Stretch
from wayfix_core.pose import Pose

SWING = 0.5  # m of travel that a turn of one radian counts for


class Account(NamedTuple):
    """An ellipse on the map that holds the robot. The roots of its matrix's eigenvalues are its half widths."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float

    @classmethod
    def around(cls, pose: Pose, radius: float) -> "Account":
        return cls(pose.x, pose.y, radius**2, 0.0, radius**2)

    @property
    def radius(self) -> float:
        """The longer half width."""
        return math.sqrt((self.xx + self.yy) / 2 + math.hypot((self.xx - self.yy) / 2, self.xy))

    def offset(self, pose: Pose) -> float:
        return math.hypot(self.x - pose.x, self.y - pose.y)

    def holds(self, pose: Pose, within: float) -> bool:
        """Whether all of it is that near to the pose."""
        return self.offset(pose) + self.radius < within

    def covariance(self) -> Floats:
        """With the edge at two sigmas, and none for the heading."""
        xx, xy, yy = self.xx / 4, self.xy / 4, self.yy / 4
        return np.array([[xx, xy, 0], [xy, yy, 0], [0, 0, 0]])

    def moved(self, heading: float, motion: Pose, drift: float) -> "Account":
        """Each half width grows by the drift."""
        x, y, _ = Pose(self.x, self.y, heading) @ motion
        area = math.sqrt(max(self.xx * self.yy - self.xy**2, 0.0))
        gain = 2 * drift / math.sqrt(self.xx + self.yy + 2 * area + 1e-12)
        added = gain * area + drift**2
        return Account(x, y, self.xx * (1 + gain) + added, self.xy * (1 + gain), self.yy * (1 + gain) + added)

    def stretch(self, along: Slide) -> Stretch:
        """The shifts that it spans."""
        middle, half = along.shift_of(self.x, self.y), math.sqrt(self._square(along.east, along.north))
        return Stretch(middle - half, middle + half)

    def spanning(self, along: Slide, stretch: Stretch) -> "Account":
        """With that stretch in place of its own, and as wide across as before."""
        east, north, half = along.east, along.north, (stretch.high - stretch.low) / 2
        shift, before = stretch.middle - along.shift_of(self.x, self.y), self._square(east, north)
        across = self._square(-north, east)
        skew = (self.yy - self.xx) * east * north + self.xy * (east**2 - north**2)
        skew *= half / math.sqrt(before) if before > half**2 else 1.0
        return Account(
            self.x + shift * east,
            self.y + shift * north,
            max(half**2 * east**2 - 2 * skew * east * north + across * north**2, 0.0),
            (half**2 - across) * east * north + skew * (east**2 - north**2),
            max(half**2 * north**2 + 2 * skew * east * north + across * east**2, 0.0),
        )

    def _square(self, east: float, north: float) -> float:
        return max(self.xx * east**2 + 2 * self.xy * east * north + self.yy * north**2, 0.0)


class Accounts(NamedTuple):
    laser: Account
    odometry: Account

    @classmethod
    def around(cls, pose: Pose, radius: float) -> "Accounts":
        return cls(Account.around(pose, radius), Account.around(pose, radius))

    @property
    def gap(self) -> float:
        return math.hypot(self.laser.x - self.odometry.x, self.laser.y - self.odometry.y)

    def stretch(self, along: Slide) -> Stretch:
        """The shifts that both span, and those between them."""
        laser, odometry = self.laser.stretch(along), self.odometry.stretch(along)
        return Stretch(min(laser.low, odometry.low), max(laser.high, odometry.high))

    def bound(self, pose: Pose, map_error: float) -> float:
        """How far the robot can be from the pose."""
        laser, odometry = self
        return max(
            laser.offset(pose) + math.hypot(laser.radius, map_error),
            odometry.offset(pose) + math.hypot(odometry.radius, map_error),
        )

    def moved(self, heading: float, step: Step, share: float) -> "Accounts":
        """Both set off on the heading that the walls gave, and drift by that share of the travel."""
        x, y, turn = step.by_odometry
        drift = share * (math.hypot(x, y) + SWING * abs(turn))
        return Accounts(
            self.laser.moved(heading, step.by_laser, drift + STUMBLE.metres * step.is_broken),
            self.odometry.moved(heading, step.by_odometry, drift),
        )
