"""Simulated walks, as the trail and the filter get them."""

from tests.scenario import LASER
from wayfix.sim import Simulator
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory


class Walker:
    def __init__(self, world, start, seed=0):
        self.robot, self._odometry = Simulator(world, start, seed, LASER), OdometryHistory()

    def observe(self):
        odometry, scan = self.robot.step()
        self._odometry.add(odometry.stamp, odometry.pose, self.robot.time)
        return Observation.of(scan, self._odometry, self.robot.time)
