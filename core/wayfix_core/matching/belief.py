"""A Gaussian belief: odometry predicts it, as in an extended Kalman filter, and scan matching corrects it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import SCORE_COST, WINDOW_RETURNS, Settled, information_of, settle, thin
from wayfix_core.matching.kernel import plain
from wayfix_core.matching.window import BASIN, peaks
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance, wrap
from wayfix_core.scan import Beams
from wayfix_core.spread import Spread, odometry_error

SLACK = Spread(0.03, 0.015)  # what timing, gait and the map add to any prediction
WIDEST = Tolerance(2.0, 0.9)
STEP = Tolerance(0.15, 0.035)  # of the window's lattice
MAX_STEPS = 7, 15  # to each side, in position and heading; a wider window is sampled more coarsely
WINDOW_SIGMAS = 3.0
PEAKS = 3


@dataclass(frozen=True, eq=False)
class Belief:
    """The robot was at `pose` in the map when odometry read `odom`."""

    pose: Pose
    covariance: Floats
    odom: Pose

    def at(self, odom: Pose) -> Pose:
        return self.pose @ (self.odom.inverse() @ odom)

    def carried(self, odom: Pose) -> "Belief":
        motion = self.odom.inverse() @ odom
        pose = self.pose @ motion
        # An error in the heading swings the whole motion.
        east, north = self.pose.y - pose.y, pose.x - self.pose.x
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = self.covariance.tolist()
        swung_xt, swung_yt, (metres, radians) = xt + east * tt, yt + north * tt, odometry_error(motion)
        xx, yy = xx + east * (xt + swung_xt) + metres**2, yy + north * (yt + swung_yt) + metres**2
        xy += east * yt + north * swung_xt
        covariance = [[xx, xy, swung_xt], [xy, yy, swung_yt], [swung_xt, swung_yt, tt + radians**2]]
        return Belief(pose, np.array(covariance), odom)

    def widened(self, spread: Spread) -> "Belief":
        return Belief(self.pose, self.covariance + spread.covariance(), self.odom)

    def match(self, field: DistanceField, observation: Observation) -> Candidate:
        """The best fit of the scan within the window that the covariance and the motion allow."""
        return self.carried(observation.odom).match_beams(field, observation.readings())

    def match_beams(self, field: DistanceField, readings: Sequence[Beams]) -> Candidate:
        """The best fit of any reading of a scan that was taken at this very pose."""
        return self.settle(field, readings).assessed(field)

    def surprise(self, poses: Floats) -> Floats:
        """The squared Mahalanobis distance of each of N × 3 poses."""
        information, at = information_of(plain(self.covariance, np.float64), 0.0), self.pose
        offsets = np.array([(x - at.x, y - at.y, wrap(yaw - at.yaw)) for x, y, yaw in poses.tolist()]).reshape(-1, 3)
        squares: Floats = (offsets @ information * offsets).sum(axis=1)
        return squares

    def settle(self, field: DistanceField, readings: Sequence[Beams]) -> Settled:
        """As `match_beams`, for those who may need no evidence."""
        covariance = plain(self.widened(SLACK).covariance, np.float64)
        guesses, prior = field.to_local(np.array([self.pose])), information_of(covariance, field.origin.yaw)
        spread = Spread.of(covariance)
        reach = min(WINDOW_SIGMAS * spread.metres, WIDEST.metres)
        sweep = min(WINDOW_SIGMAS * spread.radians, WIDEST.radians)
        if reach > BASIN.metres or sweep > 2 * BASIN.radians:  # beyond what refinement can reach
            window = (*_steps(reach, STEP.metres, MAX_STEPS[0]), *_steps(sweep, STEP.radians, MAX_STEPS[1]))
            points = thin(readings[0], WINDOW_RETURNS)
            guesses = peaks(field.steady, field.resolution, points, guesses[0], prior, SCORE_COST, window, PEAKS)
        return max((settle(field, beams, guesses, prior) for beams in readings), key=lambda each: each.merit)


def leeway(motion: Pose) -> Tolerance:
    """How far a doubtful fit may move a pose after one step. One that goes further rests on what the map lacks."""
    return Tolerance(*(WINDOW_SIGMAS * math.hypot(*pair) for pair in zip(odometry_error(motion), SLACK, strict=True)))


def _steps(reach: float, longest: float, at_most: int) -> tuple[float, int]:
    """The length of the steps that cover the reach, and their number."""
    count = min(math.ceil(reach / longest), at_most)
    return reach / count, count
