"""A simulated laser scanner."""

import math
from dataclasses import dataclass

import numpy as np

from wayfix.sim.rays import trace
from wayfix_core.arrays import Floats
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose, wrap
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform

GO2_MOUNT = Transform(x=0.2, z=0.05, qz=1.0, qw=0.0)  # ahead of the base, facing backwards
MIN_RANGE = 0.15  # m


@dataclass(frozen=True)
class Laser:
    """A negative `fov` sweeps clockwise. `noise` is a range's standard deviation, and `duration` one sweep's time."""

    beams: int = 720
    fov: float = math.tau
    max_range: float = 18.0
    rate: float = 10.0
    noise: float = 0.01
    mount: Transform = GO2_MOUNT
    duration: float = 0.0

    def rays(self, first: Pose, last: Pose) -> tuple[Floats, Floats]:
        """Each beam's origin and direction in the map, as the base moves from `first` to `last` during the sweep."""
        share = np.arange(self.beams) / self.beams
        angles = self.fov * (share - 0.5)
        on_base = self.mount.rotation()[:2, :2] @ np.stack([np.cos(angles), np.sin(angles)])
        mount = Pose(self.mount.x, self.mount.y)
        start, end = np.array((first @ mount)[:2]), np.array((last @ mount)[:2])
        headings = first.yaw + share * wrap(last.yaw - first.yaw)
        return start + share[:, None] * (end - start), headings + np.arctan2(on_base[1], on_base[0])

    def measure(self, lengths: Floats, stamp: float, random: np.random.Generator) -> Scan:
        """What the driver reports for beams of these true lengths."""
        ranges = lengths + random.normal(0, self.noise, self.beams)
        return Scan(
            np.where(ranges < self.max_range, ranges, np.inf).astype(np.float32),
            angle_min=-self.fov / 2,
            angle_increment=self.fov / self.beams,
            stamp=stamp,
            range_min=MIN_RANGE,
            range_max=self.max_range,
            duration=self.duration,
            mount=self.mount,
        )


DEFAULT_LASER = Laser()


def cast(grid: Grid, pose: Pose, laser: Laser = DEFAULT_LASER, *, stamp: float = 0.0, seed: int = 0) -> Scan:
    """One scan from a base that rests at `pose`. Only occupied cells stop a beam."""
    lengths = trace(grid, *laser.rays(pose, pose), laser.max_range)
    return laser.measure(lengths, stamp, np.random.default_rng(seed))
