"""A simulated laser scanner."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wayfix.sim.rays import trace
from wayfix_core.arrays import Floats
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose, wrap
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform

GO2_MOUNT = Transform(x=0.2, z=0.05, qz=1.0, qw=0.0)  # ahead of the base, facing backwards
MIN_RANGE = 0.15  # m
SLANT_BEAMS = 3  # over which a wall's slant is measured
FLICKER = 0.02  # of a fading laser's reach


@dataclass(frozen=True)
class Laser:
    """A negative `fov` sweeps clockwise. `noise` is a range's standard deviation, and `duration` one sweep's time.

    A laser that fades sees a wall head-on as far as `fades_at`, whatever range it claims, and less far at a slant.
    """

    beams: int = 720
    fov: float = math.tau
    max_range: float = 18.0
    rate: float = 10.0
    noise: float = 0.01
    mount: Transform = GO2_MOUNT
    duration: float = 0.0
    fades_at: float = math.inf

    def rays(self, first: Pose, last: Pose) -> tuple[Floats, Floats]:
        """Each beam's origin and direction in the map, as the base moves from `first` to `last` during the sweep."""
        (share, bearings), mount = self._fan, Pose(self.mount.x, self.mount.y)
        start, end = first @ mount, last @ mount
        origins = np.empty((self.beams, 2))
        origins[:, 0], origins[:, 1] = start.x + share * (end.x - start.x), start.y + share * (end.y - start.y)
        return origins, first.yaw + share * wrap(last.yaw - first.yaw) + bearings

    @cached_property
    def _fan(self) -> tuple[Floats, Floats]:
        """How far into the sweep each beam comes, and its direction on the base."""
        share = np.arange(self.beams) / self.beams
        angles = self.fov * (share - 0.5)
        on_base = self.mount.rotation()[:2, :2] @ np.stack([np.cos(angles), np.sin(angles)])
        return share, np.arctan2(on_base[1], on_base[0])

    def measure(self, lengths: Floats, stamp: float, random: np.random.Generator) -> Scan:
        """What the driver reports for beams of these true lengths."""
        ranges = lengths + random.normal(0, self.noise, self.beams)
        return Scan(
            np.where(ranges < np.minimum(self._reach(lengths, random), self.max_range), ranges, np.inf).astype(
                np.float32
            ),
            angle_min=-self.fov / 2,
            angle_increment=self.fov / self.beams,
            stamp=stamp,
            range_min=MIN_RANGE,
            range_max=self.max_range,
            duration=self.duration,
            mount=self.mount,
        )

    def _reach(self, lengths: Floats, random: np.random.Generator) -> Floats | float:
        """An echo weakens with the square of the range, and with the cosine of the slant (Lambert's law)."""
        if self.fades_at == math.inf:
            return math.inf
        lengths, step = np.minimum(lengths, self.max_range), SLANT_BEAMS * abs(self.fov) / self.beams
        # The gentler side, as the other may be the edge of a thing.
        rise = np.minimum(*(np.abs(np.roll(lengths, beams) - lengths) for beams in (SLANT_BEAMS, -SLANT_BEAMS)))
        facing = np.cos(np.arctan2(rise, lengths * step))
        reach: Floats = self.fades_at * np.sqrt(facing) * random.normal(1, FLICKER, self.beams)
        return reach


DEFAULT_LASER = Laser()


def cast(grid: Grid, pose: Pose, laser: Laser = DEFAULT_LASER, *, stamp: float = 0.0, seed: int = 0) -> Scan:
    """One scan from a base that rests at `pose`. Only occupied cells stop a beam."""
    lengths = trace(grid, *laser.rays(pose, pose), laser.max_range)
    return laser.measure(lengths, stamp, np.random.default_rng(seed))
