"""Laser scans, and their usable returns in the robot's frame."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats, Singles, are_numbers
from wayfix_core.errors import WayfixError
from wayfix_core.odometry import TIME_JUMP
from wayfix_core.transform import Transform, as_transform

MAX_BEAMS = 20_000
MIN_RETURNS = 10  # fewer say nothing about the pose
BODY_RADIUS = 0.25  # m; a nearer return is on the robot itself
MAX_SWEEP = 0.5  # s; a driver that claims a slower scan has its units wrong
MAX_RANGE = 100.0  # m
FLAT = 0.05  # m; equal ranges that bulge by less may lie on a wall


@dataclass(frozen=True, eq=False)
class Beams:
    """The returns of one scan in the base frame, in beam order. Each runs from `origin` to its point.

    `voids` are the beams that had no return, each as far as it would surely have seen a wall.
    """

    points: Floats
    origin: tuple[float, float]
    voids: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def __post_init__(self) -> None:
        for ends in (self.points, self.voids):
            if ends.shape[1:] != (2,) or len(ends) > MAX_BEAMS:
                raise WayfixError(f"returns must be at most {MAX_BEAMS} pairs of coordinates")
            if (len(ends) and not np.abs(ends).max() < 2 * MAX_RANGE) or not math.hypot(*self.origin) < MAX_RANGE:
                raise WayfixError("a return lies out of any laser's reach")

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def lengths(self) -> Floats:
        """From the laser to each return."""
        x, y = self.points[:, 0] - self.origin[0], self.points[:, 1] - self.origin[1]
        lengths: Floats = np.sqrt(x * x + y * y)
        return lengths


@dataclass(frozen=True, eq=False)
class Scan:
    """sensor_msgs/LaserScan, with the laser's pose on the base. `duration` is the time that one sweep takes."""

    ranges: Singles
    angle_min: float
    angle_increment: float
    stamp: float = 0.0
    range_min: float = 0.0
    range_max: float = math.inf
    duration: float = 0.0
    mount: Transform = field(default_factory=Transform)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "ranges", np.asarray(self.ranges, np.float32))
        except (TypeError, ValueError):
            raise WayfixError("a scan's ranges must be numbers") from None
        object.__setattr__(self, "mount", mount := as_transform(self.mount))
        if self.ranges.ndim != 1 or len(self.ranges) > MAX_BEAMS:
            raise WayfixError(f"a scan has {self.ranges.size} beams, and must be one row of at most {MAX_BEAMS:,}")
        if not are_numbers(self.stamp, self.angle_min, self.angle_increment, self.duration):
            raise WayfixError("a scan's stamp, angles and duration must be finite")
        if not (isinstance(mount, Transform) and mount.is_valid() and math.hypot(mount.x, mount.y) <= MAX_RANGE / 2):
            raise WayfixError(f"the laser's mount is no place on a robot: {mount!r}")

    @property
    def sweep(self) -> float:
        """`duration`, if that can be true."""
        return self.duration if 0 < self.duration <= MAX_SWEEP else 0.0

    def repeats(self, earlier: "Scan | None") -> bool:
        """Whether a frozen driver has sent the same scan again. Drivers with no clock stamp every scan 0."""
        return earlier is not None and self.stamp == earlier.stamp != 0 and self.mount == earlier.mount

    def jumps_back(self, earlier: "Scan | None") -> bool:
        """Whether time has started again, as when a bag loops."""
        return earlier is not None and self.stamp < earlier.stamp - TIME_JUMP

    def scaled(self, factor: float) -> "Scan":
        """With its ranges and their limits in another unit."""
        ranges = self.ranges * np.float32(factor)
        return replace(self, ranges=ranges, range_min=self.range_min * factor, range_max=self.range_max * factor)

    def returns(self) -> NDArray[np.intp]:
        """The index of each beam that struck something."""
        nearest, farthest = range_limits(self)
        (index,) = ((self.ranges >= np.float32(nearest)) & (self.ranges < np.float32(farthest))).nonzero()
        # Others write one fixed range for no return. It draws an arc around the laser, as no wall does.
        ranges = self.ranges[index]
        longest = ranges[ranges.argmax()] if len(index) else 0.0
        alike = index[ranges == longest]
        if 2 < len(alike) < len(index):
            arc = min(abs(self.angle_increment) * (alike[-1] - alike[0]), math.pi)
            if longest * (1 - math.cos(arc / 2)) > FLAT:
                index = index[ranges != longest]
        return index

    def beams(self, bend: float = 0.0, *, with_specks: bool = False) -> Beams:
        """`bend` is how far the robot turned from the first beam to the last, and is undone about the middle one.

        `with_specks` keeps the lone near returns of a dazzled laser, any of which may be a thin thing.
        """
        from wayfix_core.beam_ends import beam_ends  # only now, as clients and the bridge do without Numba

        directions = directions_of(self.angle_min, self.angle_increment, len(self.ranges), self.mount, bend)
        ranges, origin = np.array(self.ranges), (self.mount.x, self.mount.y)
        laser, increment = complex(*origin), float(self.angle_increment)
        points, voids = beam_ends(ranges, self.returns(), directions, laser, increment, with_specks)
        return Beams(points, origin, voids)


@lru_cache(maxsize=8)
def directions_of(first: float, increment: float, count: int, mount: Transform, bend: float) -> NDArray[np.complex128]:
    """Where each beam is after a metre, from the laser and along the base's axes."""
    rotation, index = mount.rotation(), np.arange(count)
    angles = first + increment * index + bend * rotation[2, 2] * (index / max(count, 1) - 0.5)
    ahead, left = complex(*rotation[:2, 0]), complex(*rotation[:2, 1])
    directions: NDArray[np.complex128] = ahead * np.cos(angles) + left * np.sin(angles)
    return directions


def range_limits(scan: Scan) -> tuple[float, float]:
    """Nearer returns are taken for the robot's own body, and a range at the maximum means no return."""
    # Drivers that do not know their limits write 0 or NaN.
    nearest = scan.range_min if scan.range_min > BODY_RADIUS else BODY_RADIUS
    return nearest, scan.range_max if nearest < scan.range_max < MAX_RANGE else MAX_RANGE
