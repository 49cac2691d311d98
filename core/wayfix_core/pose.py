"""Poses in the plane, in metres and radians."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats


def wrap(angle: float) -> float:
    """The same direction, within ±π."""
    return (angle + math.pi) % math.tau - math.pi


_make = tuple.__new__  # a named tuple's own constructor takes as long as the arithmetic


class Tolerance(NamedTuple):
    metres: float
    radians: float


class Pose(NamedTuple):
    """A position and a heading, and also the transform from that frame to its parent."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def __matmul__(self, local: "Pose") -> "Pose":
        """`local`, which is given in this pose's frame, in the parent frame."""
        (x, y, yaw), (ahead, left, turn) = self, local
        cos, sin = math.cos(yaw), math.sin(yaw)
        return _make(Pose, (x + cos * ahead - sin * left, y + sin * ahead + cos * left, wrap(yaw + turn)))

    def __str__(self) -> str:
        return f"({self.x:.2f} m, {self.y:.2f} m, {math.degrees(self.yaw):.0f}°)"

    def inverse(self) -> "Pose":
        x, y, yaw = self
        cos, sin = math.cos(yaw), math.sin(yaw)
        return _make(Pose, (-cos * x - sin * y, sin * x - cos * y, wrap(-yaw)))

    def apply(self, points: Floats) -> Floats:
        """N × 2 points of this pose's frame, in the parent frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        moved: Floats = points @ np.array([[cos, sin], [-sin, cos]]) + np.array([self.x, self.y])
        return moved

    def distance(self, other: "Pose") -> float:
        return math.hypot(other.x - self.x, other.y - self.y)

    def turn(self, other: "Pose") -> float:
        """The unsigned angle between the two headings."""
        return abs(wrap(other.yaw - self.yaw))

    def gap(self, other: "Pose") -> str:
        """How far apart the two are, in words."""
        return f"{self.distance(other):.2f} m and {math.degrees(self.turn(other)):.0f}°"

    def near(self, other: "Pose", tolerance: Tolerance) -> bool:
        return self.distance(other) <= tolerance.metres and self.turn(other) <= tolerance.radians

    def towards(self, other: "Pose", share: float) -> "Pose":
        """Interpolates, or extrapolates when `share` is above 1."""
        (x, y, yaw), (to_x, to_y, to_yaw) = self, other
        return _make(Pose, (x + share * (to_x - x), y + share * (to_y - y), wrap(yaw + share * wrap(to_yaw - yaw))))

    def is_finite(self) -> bool:
        return math.isfinite(self.x + self.y + self.yaw)
