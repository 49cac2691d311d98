"""The steps of a particle filter: draw, move, weigh, estimate, resample."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose, wrap
from wayfix_core.spread import odometry_error

JITTER = np.array([0.003, 0.003, 0.001])  # m and rad; keeps the copies of one particle apart


class Particles:
    """`poses` is N × 3. Headings are not wrapped, so that the cloud has a plain mean and covariance."""

    def __init__(self, count: int, pose: Pose, covariance: Floats, random: np.random.Generator) -> None:
        self._random = random
        self.weights = np.full(count, 1 / count)
        self.draw(pose, covariance)

    def draw(self, pose: Pose, covariance: Floats) -> None:
        variances, axes = np.linalg.eigh(covariance)
        noise = self._noise() * np.sqrt(np.maximum(variances, 0))
        self.poses: Floats = noise @ axes.T + pose
        self.weights = np.full(len(self.poses), 1 / len(self.poses))

    def move(self, motion: Pose) -> None:
        error = odometry_error(motion)
        ahead, left, turn = (self._noise() * (error.metres, error.metres, error.radians) + motion).T
        cos, sin = np.cos(self.poses[:, 2]), np.sin(self.poses[:, 2])
        self.poses += np.stack([cos * ahead - sin * left, sin * ahead + cos * left, turn], axis=1)

    def weigh(self, log_likelihoods: Floats) -> None:
        weights = self.weights * np.exp(log_likelihoods - log_likelihoods.max())
        self.weights = weights / weights.sum()

    def estimate(self) -> tuple[Pose, Floats]:
        mean = self.weights @ self.poses
        offsets = self.poses - mean
        x, y, yaw = mean.tolist()
        covariance = offsets.T @ (offsets * self.weights[:, None]) + np.diag(JITTER**2)
        return Pose(x, y, wrap(yaw)), covariance

    def resample(self) -> None:
        """Low-variance resampling: one random offset, and then even steps through the weights."""
        count = len(self.poses)
        marks = (self._random.random() + np.arange(count)) / count
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights), marks), count - 1)
        self.poses = self.poses[chosen] + self._noise() * JITTER
        self.weights = np.full(count, 1 / count)

    def _noise(self) -> Floats:
        """In mirrored pairs, so that sampling does not shift the mean where nothing would pull it back."""
        count = len(self.weights)
        half = self._random.standard_normal((math.ceil(count / 2), 3))
        return np.concatenate([half, -half])[:count]
