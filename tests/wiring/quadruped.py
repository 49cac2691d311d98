"""A trotting robot with a 3D lidar. Its walls are the grid's, between a floor and a ceiling."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tests.wiring.lidar import GO2_LIDAR, Lidar
from tests.wiring.solids import Solid
from wayfix.sim.building import Room
from wayfix.sim.laser import Laser
from wayfix.sim.simulator import START_TIME, Simulator
from wayfix_core.arrays import Floats
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose, wrap
from wayfix_core.transform import Transform

STANDING, LYING = 0.32, 0.11  # m from the floor to the base
RISING = 0.25  # m/s
STRIDES = 2.1  # a second
BOB, ROLL, PITCH, SWING = 0.015, math.radians(2), math.radians(3), 0.12  # m, rad, rad and m, each way
HIP, TRACK = 0.19, 0.14  # m from the base, ahead and aside
HIGHEST_STEP = 0.25  # m
TILT_ERROR = math.radians(1)  # of odometry's roll and pitch, at most
SINKING = 0.01  # m that odometry's height loses with each metre
READINGS = 10  # of odometry in each sweep
TRUNK = Solid(Room(-0.3, -0.1, 0.24, 0.1), -0.06, 0.06)


class Sweep(NamedTuple):
    """One cloud's returns in three frames, and the base in the odometry frame at times up to `stamp`, its end."""

    stamp: float
    in_lidar: Floats
    in_base: Floats
    in_odom: Floats  # the only one that the motion does not bend
    bodies: list[tuple[float, Transform]]


class Quadruped(Simulator):
    """It moves as any `Simulator`, and `sweep` takes the place of `step`. The base makes for the height `stance`."""

    def __init__(self, world: Grid, start: Pose, seed: int = 0, lidar: Lidar = GO2_LIDAR) -> None:
        super().__init__(world, start, seed, Laser(max_range=lidar.reach[1], rate=lidar.rate))
        self.lidar, self.ceiling = lidar, 2.6
        self.solids: Sequence[Solid] = ()
        self.stance = self.height = STANDING
        self._tilt_error = self._sensor.uniform(-TILT_ERROR, TILT_ERROR, 2)
        self._phase, self._ground, self._sunk, self._effort = self._sensor.random(), 0.0, 0.0, 0.0

    def sweep(self) -> Sweep:
        """Lets one cloud's time pass."""
        period, first, first_odom = 1 / self.lidar.rate, self.pose, self.odometry
        speed, turn_rate = self._advance(period)
        self.height += np.clip(self.stance - self.height, -RISING * period, RISING * period)
        self._effort += np.clip(bool(speed or turn_rate) - self._effort, -3 * period, 3 * period)
        self._sunk += SINKING * abs(speed) * period
        shares = np.arange(1, self.lidar.points + 1) / self.lidar.points
        times = self.time - START_TIME + self._phase + (shares - 1) * period
        heights, tilts = self._gait(times)
        places, angles = _bodies(first, self.pose, shares, heights, tilts)

        mount, rays = self.lidar.mount, self.lidar.rays(times)
        origin, on_base = np.array([mount[:3]]), rays @ mount.rotation().T
        lengths, facing = self._meet(places + _turned(angles, origin), _turned(angles, on_base), period)
        for part in (TRUNK, *self._legs(times[-1])):
            lengths = np.minimum(lengths, part.meet(origin, on_base)[0])
        ranges = self.lidar.measure(lengths, facing, self._sensor)[:, None]

        places, angles = _bodies(first_odom, self.odometry, shares, heights - self._sunk, tilts + self._tilt_error)
        in_base, is_heard = mount[:3] + on_base * ranges, np.isfinite(ranges[:, 0])
        read = np.arange(1, READINGS + 1) * self.lidar.points // READINGS - 1
        stamps, turns = self.time + (shares[read] - 1) * period, Rotation.from_euler("ZYX", angles[read]).as_quat()
        bodies = list(
            zip(stamps.tolist(), map(Transform._make, np.hstack([places[read], turns]).tolist()), strict=True)
        )
        in_odom = places + _turned(angles, in_base)
        return Sweep(self.time, (rays * ranges)[is_heard], in_base[is_heard], in_odom[is_heard], bodies)

    def _gait(self, times: Floats) -> tuple[Floats, Floats]:
        """The base's height, and its pitch and roll, on whatever its feet stand on."""
        feet = [self.pose @ foot for foot in (Pose(HIP), Pose(-HIP), Pose(0, TRACK), Pose(0, -TRACK))]
        front, hind, left, right = (self._ground_at(foot) for foot in feet)
        self._ground, phase = (front + hind) / 2, math.tau * STRIDES * times
        slopes = math.atan2(hind - front, 2 * HIP), math.atan2(left - right, 2 * TRACK)
        swaying = self._effort * np.column_stack([PITCH * np.sin(2 * phase + 1), ROLL * np.sin(phase)])
        return self._ground + self.height + self._effort * BOB * np.sin(2 * phase), slopes + swaying

    def _ground_at(self, foot: Pose) -> float:
        tops = (solid.top_at(foot.x, foot.y) for solid in self.solids)
        return max((top for top in tops if top is not None and top < self._ground + HIGHEST_STEP), default=0.0)

    def _legs(self, time: float) -> list[Solid]:
        swing = self._effort * SWING * math.sin(math.tau * STRIDES * time)
        feet = [(ahead * HIP + ahead * aside * swing, aside * TRACK) for ahead in (1, -1) for aside in (1, -1)]
        return [Solid(Room(x - 0.04, y - 0.025, x + 0.04, y + 0.025), -self.height, 0.0) for x, y in feet]

    def _meet(self, origins: Floats, rays: Floats, period: float) -> tuple[Floats, Floats]:
        """Each ray's length in the world, and the cosine at which it strikes. Walls are taken to face it."""
        level, up = np.hypot(rays[:, 0], rays[:, 1]), rays[:, 2]
        with np.errstate(divide="ignore"):
            lengths = self._trace(origins[:, :2], np.arctan2(rays[:, 1], rays[:, 0]), period) / level
            flat = np.abs((np.where(up > 0, self.ceiling, 0.0) - origins[:, 2]) / up)
        facing = level
        for other, its_facing in ((flat, up), *(solid.meet(origins, rays) for solid in self.solids)):
            lengths, facing = np.minimum(other, lengths), np.where(other < lengths, its_facing, facing)
        return lengths, facing


def _bodies(first: Pose, last: Pose, shares: Floats, heights: Floats, tilts: Floats) -> tuple[Floats, Floats]:
    """The base's place, and its yaw, pitch and roll, at each share of the way."""
    x, y = (start + shares * (end - start) for start, end in zip(first[:2], last[:2], strict=True))
    yaws = first.yaw + shares * wrap(last.yaw - first.yaw)
    return np.column_stack([x, y, heights]), np.column_stack([yaws, tilts])


def _turned(angles: Floats, vectors: Floats) -> Floats:
    """By each yaw, pitch and roll. SciPy is slow with so many rotations."""
    (x, y, z), cos, sin = vectors.T, np.cos(angles.T), np.sin(angles.T)
    y, z = cos[2] * y - sin[2] * z, sin[2] * y + cos[2] * z
    z, x = cos[1] * z - sin[1] * x, sin[1] * z + cos[1] * x
    return np.column_stack([cos[0] * x - sin[0] * y, sin[0] * x + cos[0] * y, z])
