"""Simulated walks, as the trail and the filter get them."""

from wayfix.sim import Laser, Simulator
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory

LASER = Laser(beams=360, duration=0.0)


class Walker:
    def __init__(self, world, start, seed=0, laser=LASER):
        self.robot, self._odometry = Simulator(world, start, seed, laser), OdometryHistory()

    def observe(self):
        odometry, scan = self.robot.step()
        self._odometry.add(odometry.stamp, odometry.pose, self.robot.time)
        return Observation.of(scan, self._odometry, self.robot.time)
