"""A Gaussian belief: odometry predicts it, as in an extended Kalman filter, and scan matching corrects it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import closeness, fit, thin
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Beams
from wayfix_core.spread import Spread, odometry_error

SLACK = Spread(0.03, 0.015)  # what timing, gait and the map add to any prediction
BASIN = Tolerance(0.3, 0.1)  # refinement finds its own way from this far
WIDEST = Tolerance(2.0, 0.9)
STEP = Tolerance(0.15, 0.035)  # of the window's lattice
MAX_STEPS = 7, 15  # to each side, in position and heading; a wider window is sampled more coarsely
WINDOW_SIGMAS = 3.0
WINDOW_POINTS = 40
PEAKS = 3
SURPRISE_COST = 0.006  # of the score, for each squared sigma between a pose and its prediction


@dataclass(frozen=True, eq=False)
class Belief:
    """The robot was at `pose` in the map when odometry read `odom`."""

    pose: Pose
    covariance: Floats
    odom: Pose

    @classmethod
    def of(cls, candidate: Candidate, observation: Observation) -> "Belief":
        return cls(candidate.pose, candidate.covariance, observation.odom)

    def at(self, odom: Pose) -> Pose:
        return self.pose @ (self.odom.inverse() @ odom)

    def carried(self, odom: Pose) -> "Belief":
        motion = self.odom.inverse() @ odom
        pose = self.pose @ motion
        # An error in the heading swings the whole motion.
        swing = np.array([[1, 0, self.pose.y - pose.y], [0, 1, pose.x - self.pose.x], [0, 0, 1]])
        return Belief(pose, swing @ self.covariance @ swing.T + odometry_error(motion).covariance(), odom)

    def widened(self, spread: Spread) -> "Belief":
        return Belief(self.pose, self.covariance + spread.covariance(), self.odom)

    def match(self, field: DistanceField, observation: Observation) -> Candidate:
        """The best fit of the scan within the window that the covariance and the motion allow."""
        return self.carried(observation.odom).match_beams(field, observation.readings())

    def match_beams(self, field: DistanceField, readings: Sequence[Beams]) -> Candidate:
        """The best fit of any reading of a scan that was taken at this very pose."""
        expected = self.widened(SLACK)
        guesses = [expected.pose, *expected._peaks(field, thin(readings[0], WINDOW_POINTS))]
        fits = [fit(field, beams, guess, expected.covariance) for beams in readings for guess in guesses]
        surprises = expected.surprise(np.array([each.pose for each in fits]))
        return fits[int(np.argmax([each.score for each in fits] - SURPRISE_COST * surprises))]

    def surprise(self, poses: Floats) -> Floats:
        """The squared Mahalanobis distance of each of N × 3 poses."""
        offsets = poses - self.pose
        offsets[:, 2] = (offsets[:, 2] + math.pi) % math.tau - math.pi
        squares: Floats = np.einsum("ij,ij->i", offsets @ np.linalg.inv(self.covariance), offsets)
        return squares

    def _peaks(self, field: DistanceField, points: Floats) -> list[Pose]:
        """The best distinct poses of a lattice, where the window reaches beyond what refinement can."""
        spread = Spread.of(self.covariance)
        reach = min(WINDOW_SIGMAS * spread.metres, WIDEST.metres)
        sweep = min(WINDOW_SIGMAS * spread.radians, WIDEST.radians)
        if reach <= BASIN.metres and sweep <= 2 * BASIN.radians:
            return []
        shifts = _lattice(reach, STEP.metres, MAX_STEPS[0])
        turns = _lattice(sweep, STEP.radians, MAX_STEPS[1])
        poses = np.stack(np.meshgrid(shifts, shifts, turns), axis=-1).reshape(-1, 3) + self.pose
        merits = closeness(field, points, poses) - SURPRISE_COST * self.surprise(poses)
        best = np.argpartition(-merits, min(40, len(merits) - 1))[:40]
        peaks: list[Pose] = []
        for row in poses[best[np.argsort(-merits[best])]].tolist():
            if len(peaks) < PEAKS and not any(Pose(*row).near(peak, BASIN) for peak in peaks):
                peaks.append(Pose(*row))
        return peaks


def leeway(motion: Pose) -> Tolerance:
    """How far a doubtful fit may move a pose after one step. One that goes further rests on what the map lacks."""
    return Tolerance(*(WINDOW_SIGMAS * math.hypot(*pair) for pair in zip(odometry_error(motion), SLACK, strict=True)))


def _lattice(reach: float, step: float, max_steps: int) -> Floats:
    return np.linspace(-reach, reach, 2 * min(math.ceil(reach / step), max_steps) + 1)
