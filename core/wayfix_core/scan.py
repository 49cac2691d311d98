"""Laser scans, and their usable returns in the robot's frame."""

import math
from dataclasses import dataclass, field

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
    """The returns of one scan in the base frame, in beam order. Each runs from `origin` to its point."""

    points: Floats
    origin: tuple[float, float]

    def __post_init__(self) -> None:
        if self.points.shape[1:] != (2,) or len(self.points) > MAX_BEAMS:
            raise WayfixError(f"returns must be at most {MAX_BEAMS} pairs of coordinates")
        if not (np.abs(self.points) < 2 * MAX_RANGE).all() or not math.hypot(*self.origin) < MAX_RANGE:
            raise WayfixError("a return lies out of any laser's reach")

    def __len__(self) -> int:
        return len(self.points)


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

    def repeats(self, earlier: "Scan | None") -> bool:
        """Whether a frozen driver has sent the same scan again. Drivers with no clock stamp every scan 0."""
        return earlier is not None and self.stamp == earlier.stamp != 0 and self.mount == earlier.mount

    def jumps_back(self, earlier: "Scan | None") -> bool:
        """Whether time has started again, as when a bag loops."""
        return earlier is not None and self.stamp < earlier.stamp - TIME_JUMP

    def returns(self) -> NDArray[np.intp]:
        """The index of each beam that struck something."""
        # Drivers that do not know their limits write 0 or NaN. A range at the maximum means no return.
        nearest = self.range_min if self.range_min > BODY_RADIUS else BODY_RADIUS
        farthest = self.range_max if nearest < self.range_max < MAX_RANGE else MAX_RANGE
        index = np.flatnonzero((self.ranges >= np.float32(nearest)) & (self.ranges < np.float32(farthest)))
        # Others write one fixed range for no return. It draws an arc around the laser, as no wall does.
        ranges = self.ranges[index]
        longest = ranges.max(initial=0)
        alike = index[ranges == longest]
        if 2 < len(alike) < len(index):
            arc = min(abs(self.angle_increment) * (alike[-1] - alike[0]), math.pi)
            if longest * (1 - math.cos(arc / 2)) > FLAT:
                index = index[ranges != longest]
        return index

    def beams(self, bend: float = 0.0) -> Beams:
        """`bend` is how far the robot turned from the first beam to the last, and is undone about the middle one."""
        index = self.returns()
        rotation = self.mount.rotation()
        angles = self.angle_min + self.angle_increment * index
        if bend:
            angles += bend * rotation[2, 2] * (index / len(self.ranges) - 0.5)
        in_laser_frame = np.stack([np.cos(angles), np.sin(angles)], axis=1) * self.ranges[index, None]
        origin = (self.mount.x, self.mount.y)
        return Beams(in_laser_frame @ rotation[:2, :2].T + origin, origin)
