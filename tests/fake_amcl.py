"""Stands in for Nav2's AMCL, with its habits and its inexactness."""

import math

import numpy as np

from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.messages import Correction, Odometry, Seed, TrackedPose
from wayfix_proto.service import Service

TRANSFORM_TOLERANCE = 1.0  # s into the future
UPDATE_MIN_D, UPDATE_MIN_A = 0.25, 0.2  # Nav2's defaults
TYPICAL_ERROR = np.array([0.05, 0.05, math.radians(1)])
LARGEST_ERROR = np.array([0.106, 0.106, math.radians(3)])  # 15 cm in all


class FakeAmcl(Service):
    """It ignores a seed's stamp, accepts any pose, publishes one only after a seed or after motion, and dates
    `map → odom` into the future on every scan. It corrects small errors and never notices large ones.

    Set `alive`, `hears_seeds`, `covariance` or `error` to make it misbehave.
    """

    name = "tracker"

    def __init__(self, seed=0):
        self.alive = True
        self.hears_seeds = True
        self.covariance = np.diag([0.02, 0.02, 0.01])
        self.error = None  # a steady error as a Pose, in place of the wandering one
        self.seeds = []
        self._random = np.random.default_rng(seed)
        self._wander = np.zeros(3)
        self._odometry = OdometryHistory()
        self._field = None
        self.restart()

    def restart(self):
        """Forgets its pose."""
        self._pending = self._anchor = self._correction = self._updated_at = None

    def put(self, pose):
        """Its estimate is at this pose from the next scan on."""
        self._pending = pose

    def handle(self, message, now):
        if isinstance(message, Grid):
            self._field = prepare(message)
        elif isinstance(message, Odometry):
            self._odometry.add(message.stamp, message.pose, now)
        elif isinstance(message, Seed) and self.alive and self.hears_seeds:
            self.seeds.append(message)
            self.put(message.pose)
        elif isinstance(message, Scan) and self.alive and self._field and self._odometry.newest:
            return self._on_scan(message)
        return []

    def _on_scan(self, scan):
        if abs(scan.stamp - self._odometry.newest[0]) > TRANSFORM_TOLERANCE:
            return []  # no transform at the scan's stamp
        odom, said = self._odometry.at(scan.stamp), []
        if self._pending is not None:
            self._anchor, self._pending, self._updated_at = self._pending @ odom.inverse(), None, None
        if self._anchor is None:
            return []
        if self._updated_at is None or self._has_moved(odom):
            said.append(self._update(scan, odom))
        return [*said, Correction(scan.stamp + TRANSFORM_TOLERANCE, self._correction)]

    def _has_moved(self, odom):
        last = self._updated_at
        return max(abs(odom.x - last.x), abs(odom.y - last.y)) > UPDATE_MIN_D or odom.turn(last) > UPDATE_MIN_A

    def _update(self, scan, odom):
        pose = self._anchor @ odom
        if pose.is_finite():
            match = fit(self._field, scan.beams(), pose, np.diag([0.01, 0.01, 0.003]))
            if match.score > 0.3:
                pose = pose.towards(match.pose, 0.5)
        self._anchor, self._updated_at = pose @ odom.inverse(), odom
        self._wander = np.clip(
            0.9 * self._wander + self._random.normal(0, 0.44 * TYPICAL_ERROR), -LARGEST_ERROR, LARGEST_ERROR
        )
        pose @= self.error or Pose(*self._wander.tolist())
        self._correction = pose @ odom.inverse()
        return TrackedPose(scan.stamp, pose, self.covariance)
