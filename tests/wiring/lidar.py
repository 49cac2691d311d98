"""Simulated 3D lidars: where their rays point, and which of them come back."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from wayfix_core.arrays import Floats
from wayfix_core.transform import Transform


@dataclass(frozen=True)
class Lidar:
    """`aim` gives the azimuth and the elevation of the rays that leave at these times, which are those of one cloud.

    Each ray reaches a random length within `reach` on a surface that faces it, and less at a slant (Lambert's law).
    """

    aim: Callable[[Floats], tuple[Floats, Floats]]
    mount: Transform
    points: int
    rate: float
    reach: tuple[float, float]
    noise: float = 0.02

    def rays(self, times: Floats) -> Floats:
        """Unit vectors in its own frame."""
        azimuth, elevation = self.aim(times)
        level = np.cos(elevation)
        return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])

    def measure(self, lengths: Floats, facing: Floats, random: np.random.Generator) -> Floats:
        """NaN where no echo comes."""
        is_heard = lengths < random.uniform(*self.reach, len(lengths)) * np.sqrt(np.abs(facing))
        return np.where(is_heard, lengths + random.normal(0, self.noise, len(lengths)), np.nan)


def _hemisphere(times: Floats) -> tuple[Floats, Floats]:
    """A fast mirror draws lines from rim to rim while the head turns slowly. A cloud has 14, and none comes again."""
    return math.tau * 5.53 * times, math.pi * (216.1 * times % 1)


def _rings(times: Floats) -> tuple[Floats, Floats]:
    return math.tau * 10 * times, np.radians(-15.0 + 2 * (np.arange(len(times)) % 16))


_UNDER_THE_CHIN = Transform(0.289, 0.0, -0.047, *Rotation.from_euler("ZYZ", (0, 2.878, 2.15)).as_quat())

GO2_LIDAR = Lidar(_hemisphere, _UNDER_THE_CHIN, points=4200, rate=15.0, reach=(4.0, 12.0))
SPINNING_LIDAR = Lidar(_rings, Transform(z=0.25), points=16 * 900, rate=10.0, reach=(60.0, 100.0))
