"""Recorded runs with reference poses. Each bag's folder holds them as `truth.tum`."""

import math

import numpy as np

from wayfix.files.bags import Recording
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_proto.messages import Odometry


def reference(file):
    """A function from a scan's stamp to its pose in that TUM file, or to None."""
    rows = np.loadtxt(file, ndmin=2)

    def pose_at(wanted):
        stamp, x, y, *_, qz, qw = rows[np.abs(rows[:, 0] - wanted).argmin()].tolist()
        return Pose(x, y, 2 * math.atan2(qz, qw)) if abs(stamp - wanted) < 0.002 else None

    return pose_at


def observations(bag, odometry=True):
    """Each usable scan of a bag, with its reference pose. Without `odometry`, the robot is taken to stand still."""
    pose_at, history, found = reference(bag / "truth.tum"), OdometryHistory(), []
    with Recording(bag, odometry=odometry) as recording:
        for now, message in recording:
            if isinstance(message, Odometry) or not odometry:
                history.add(message.stamp, message.pose if odometry else Pose(), now)
            observation = isinstance(message, Scan) and Observation.of(message, history, now)
            if observation and len(observation.beams) >= MIN_RETURNS and (truth := pose_at(message.stamp)):
                found.append((observation, truth))
    return found
