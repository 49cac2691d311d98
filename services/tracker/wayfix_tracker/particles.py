"""The steps of a particle filter: draw, move, weigh, estimate, resample."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.pose import Pose, wrap
from wayfix_core.spread import odometry_error

JITTER = np.array([0.003, 0.003, 0.001])  # m and rad; keeps the copies of one particle apart


class Particles:
    """`poses` is N × 3. Headings are not wrapped, so that the cloud has a plain mean and covariance."""

    def __init__(self, count: int, pose: Pose, covariance: Floats, random: np.random.Generator) -> None:
        self._random, self._even = random, np.full(count, 1 / count)
        self.poses = np.empty((count, 3))
        self.draw(pose, covariance)

    def draw(self, pose: Pose, covariance: Floats) -> None:
        _draw(self.poses, self._noise(), np.array(pose, np.float64), plain(covariance, np.float64))
        self.weights = self._even

    def move(self, motion: Pose) -> None:
        _move(self.poses, self._noise(), np.array(motion, np.float64), *odometry_error(motion))

    def weigh(self, log_likelihoods: Floats) -> None:
        weights = self.weights * np.exp(log_likelihoods - log_likelihoods.max())
        self.weights = weights / weights.sum()

    def estimate(self) -> tuple[Pose, Floats]:
        x, y, yaw, covariance = _moments(self.poses, self.weights)
        return Pose(x, y, wrap(yaw)), covariance

    def resample(self) -> None:
        """Low-variance resampling: one random offset, and then even steps through the weights."""
        self.poses = _resampled(self.poses, self.weights, self._random.random(), self._noise())
        self.weights = self._even

    def _noise(self) -> Floats:
        return self._random.standard_normal((math.ceil(len(self.poses) / 2), 3))


@kernel
def _mirrored(noise: Floats, n: int, axis: int) -> float:
    """Particles share their noise in mirrored pairs, so that sampling does not shift the mean."""
    return float(noise[n, axis] if n < len(noise) else -noise[n - len(noise), axis])


@kernel
def _draw(poses: Floats, noise: Floats, mean: Floats, covariance: Floats) -> None:
    root = np.zeros((3, 3))  # Cholesky's, with no spread along a direction that has none
    for i in range(3):
        for j in range(i + 1):
            rest = covariance[i, j] - root[i, 0] * root[j, 0] - root[i, 1] * root[j, 1]
            root[i, j] = math.sqrt(max(rest, 0.0)) if i == j else rest / root[j, j] if root[j, j] > 1e-9 else 0.0
    for n in range(len(poses)):
        a, b, c = _mirrored(noise, n, 0), _mirrored(noise, n, 1), _mirrored(noise, n, 2)
        for axis in range(3):
            poses[n, axis] = mean[axis] + root[axis, 0] * a + root[axis, 1] * b + root[axis, 2] * c


@kernel
def _move(poses: Floats, noise: Floats, motion: Floats, metres: float, radians: float) -> None:
    for n in range(len(poses)):
        ahead, left = motion[0] + metres * _mirrored(noise, n, 0), motion[1] + metres * _mirrored(noise, n, 1)
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        poses[n, 0] += cos * ahead - sin * left
        poses[n, 1] += sin * ahead + cos * left
        poses[n, 2] += motion[2] + radians * _mirrored(noise, n, 2)


@kernel
def _moments(poses: Floats, weights: Floats) -> tuple[float, float, float, Floats]:
    mean, covariance = np.zeros(3), np.zeros((3, 3))
    for n in range(len(poses)):
        for i in range(3):
            mean[i] += weights[n] * poses[n, i]
    for i in range(3):
        covariance[i, i] = JITTER[i] ** 2
        for j in range(i + 1):
            for n in range(len(poses)):
                covariance[i, j] += weights[n] * (poses[n, i] - mean[i]) * (poses[n, j] - mean[j])
            covariance[j, i] = covariance[i, j]
    return mean[0], mean[1], mean[2], covariance


@kernel
def _resampled(poses: Floats, weights: Floats, offset: float, noise: Floats) -> Floats:
    drawn, chosen, reached = np.empty((len(poses), 3)), 0, weights[0]
    for n in range(len(poses)):
        while reached < (offset + n) / len(poses) and chosen < len(poses) - 1:
            chosen += 1
            reached += weights[chosen]
        for axis in range(3):
            drawn[n, axis] = poses[chosen, axis] + JITTER[axis] * _mirrored(noise, n, axis)
    return drawn
