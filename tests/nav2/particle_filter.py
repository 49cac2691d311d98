"""Augmented Monte Carlo localization with KLD-sampling (Thrun, Burgard and Fox, Probabilistic Robotics, 5.4 to 8.3).

Where Nav2 departs from the book, this follows Nav2.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from wayfix_core.grid import FREE, OCCUPIED
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Pose, wrap

BIN = np.array([0.5, 0.5, math.radians(10)])  # of the histogram that counts and clusters the particles
SIGMA_HIT, LIKELIHOOD_MAX_DIST = 0.2, 2.0  # m


@dataclass(frozen=True)
class Parameters:
    """Under Nav2's names, with its defaults."""

    update_min_d: float = 0.25
    update_min_a: float = 0.2
    min_particles: int = 500
    max_particles: int = 2000
    max_beams: int = 60
    alpha1: float = 0.2
    alpha2: float = 0.2
    alpha3: float = 0.2
    alpha4: float = 0.2
    recovery_alpha_slow: float = 0.0
    recovery_alpha_fast: float = 0.0
    laser_min_range: float = -1.0
    laser_max_range: float = 100.0
    z_hit: float = 0.5
    z_rand: float = 0.5
    pf_err: float = 0.05
    pf_z: float = 0.99
    transform_tolerance: float = 1.0


class ParticleFilter:
    def __init__(self, parameters, random):
        self._parameters, self._random = parameters, random
        self.grid = self.poses = None

    def draw(self, pose, covariance):
        """It reads no correlation between position and heading."""
        variances, axes = np.linalg.eigh(covariance[:2, :2])
        noise = self._random.standard_normal((self._parameters.max_particles, 3))
        noise *= np.sqrt(np.maximum([*variances, covariance[2, 2]], 0))
        noise[:, :2] = noise[:, :2] @ axes.T
        self.poses, self._slow, self._fast = noise + pose, 0.0, 0.0

    def move(self, before, after):
        """The odometry motion model: a turn, a straight line and a turn, each with noise."""
        p, line = self._parameters, before.distance(after)
        first = wrap(math.atan2(after.y - before.y, after.x - before.x) - before.yaw) if line >= 0.01 else 0.0
        second = wrap(after.yaw - before.yaw - first)
        a, b = (min(abs(turn), math.pi - abs(turn)) ** 2 for turn in (first, second))  # reversing is no half turn
        variances = (
            p.alpha1 * a + p.alpha2 * line**2,
            p.alpha3 * line**2 + p.alpha4 * (a + b),
            p.alpha1 * b + p.alpha2 * line**2,
        )
        steps = self._random.standard_normal(self.poses.shape) * np.sqrt(variances) + (first, line, second)
        headings = self.poses[:, 2] + steps[:, 0]
        self.poses[:, 0] += steps[:, 1] * np.cos(headings)
        self.poses[:, 1] += steps[:, 1] * np.sin(headings)
        self.poses[:, 2] = headings + steps[:, 2]

    def update(self, scan):
        """Weighs and resamples. Gives the mean of the heaviest cluster, and the covariance of all particles."""
        weights = self._weigh(scan)
        # Nav2 averages weights that began at 1/N, so a growing cloud looks like a worse fit.
        average, p = weights.mean() / len(weights), self._parameters
        self._slow += (p.recovery_alpha_slow if self._slow else 1) * (average - self._slow)
        self._fast += (p.recovery_alpha_fast if self._fast else 1) * (average - self._fast)
        drawn = self.poses[np.searchsorted(np.cumsum(weights), self._random.random(p.max_particles) * weights.sum())]
        if (share := 1 - self._fast / self._slow) > 0:
            strays = np.flatnonzero(self._random.random(len(drawn)) < share)
            drawn[strays] = self._anywhere(len(strays))
            self._slow = self._fast = 0.0
        count, in_heaviest = _keep_enough(np.floor(drawn / BIN).astype(np.int64), p.min_particles, p.pf_err, p.pf_z)
        self.poses = drawn[:count]
        directions = np.exp(1j * self.poses[:, 2])
        covariance = np.diag([0, 0, -2 * math.log(abs(directions.mean()))])
        covariance[:2, :2] = np.cov(self.poses[:, :2].T, bias=True)
        x, y, _ = self.poses[in_heaviest].mean(axis=0).tolist()
        return Pose(x, y, float(np.angle(directions[in_heaviest].mean()))), covariance

    def _weigh(self, scan):
        p, grid = self._parameters, self.grid
        farthest = min(scan.range_max, p.laser_max_range)
        index = np.arange(0, len(scan.ranges), max((len(scan.ranges) - 1) // (p.max_beams - 1), 1))
        index = index[(scan.ranges[index] > max(scan.range_min, p.laser_min_range)) & (scan.ranges[index] < farthest)]
        angles = scan.angle_min + scan.angle_increment * index
        points = scan.mount.rotation()[:2, :2] @ (scan.ranges[index] * [np.cos(angles), np.sin(angles)])
        points = (points + np.array([[scan.mount.x], [scan.mount.y]])) / grid.resolution
        # Nav2 puts the middle of the first cell at the map's origin, and ignores the origin's yaw.
        poses = (self.poses - (grid.origin.x, grid.origin.y, 0)) / (grid.resolution, grid.resolution, 1) + (0.5, 0.5, 0)
        return _likelihoods(_closeness(grid), poses, points, p.z_hit, p.z_rand / farthest)

    def _anywhere(self, count):
        grid = self.grid
        rows, columns = _free_cells(grid)[self._random.integers(len(_free_cells(grid)), size=count)].T
        x, y = grid.origin.x + grid.resolution * columns, grid.origin.y + grid.resolution * rows
        return np.stack([x, y, self._random.uniform(-math.pi, math.pi, count)], axis=1)


@lru_cache(maxsize=4)
def _closeness(grid):
    distances = np.minimum(
        ndimage.distance_transform_edt(grid.cells != OCCUPIED) * grid.resolution, LIKELIHOOD_MAX_DIST
    )
    return np.exp(-0.5 * (distances / SIGMA_HIT) ** 2).astype(np.float32)


@lru_cache(maxsize=4)
def _free_cells(grid):
    return np.argwhere(grid.cells == FREE)


@kernel
def _likelihoods(closeness, poses, points, z_hit, floor):
    """The likelihood field, in cells. Nav2 adds the cubes of the beams' likelihoods, which is far from sharp."""
    height, width = closeness.shape
    weights = np.ones(len(poses))
    for particle in range(len(poses)):
        cos, sin, total = math.cos(poses[particle, 2]), math.sin(poses[particle, 2]), 0.0
        for beam in range(points.shape[1]):
            x = poses[particle, 0] + cos * points[0, beam] - sin * points[1, beam]
            y = poses[particle, 1] + sin * points[0, beam] + cos * points[1, beam]
            likelihood = floor + (z_hit * closeness[int(y), int(x)] if 0 <= x < width and 0 <= y < height else 0.0)
            total += likelihood * likelihood * likelihood
        weights[particle] += total
    return weights


@kernel
def _keep_enough(bins, least, error, quantile):
    """How many particles KLD-sampling keeps, and which of those are in the heaviest cluster of touching bins."""
    numbers, firsts = {(bins[0, 0], bins[0, 1], bins[0, 2]): 0}, [0]
    number_of, count, enough = np.zeros(len(bins), np.int64), 0, float(len(bins))
    while count < len(bins) and count <= enough:
        key = bins[count, 0], bins[count, 1], bins[count, 2]
        if key not in numbers:
            k = numbers[key] = len(firsts)
            firsts.append(count)
            enough = max(least, k / (2 * error) * (1 - 2 / (9 * k) + math.sqrt(2 / (9 * k)) * quantile) ** 3)
        number_of[count] = numbers[key]
        count += 1

    cluster_of = np.full(len(firsts), -1)
    for start in range(len(firsts)):
        reached = [start]
        while reached:
            number = reached.pop()
            if cluster_of[number] < 0:
                cluster_of[number], at = start, bins[firsts[number]]
                for step in range(27):
                    key = at[0] + step % 3 - 1, at[1] + step // 3 % 3 - 1, at[2] + step // 9 - 1
                    if key in numbers:
                        reached.append(numbers[key])
    clusters = cluster_of[number_of[:count]]
    return count, clusters == np.bincount(clusters).argmax()
