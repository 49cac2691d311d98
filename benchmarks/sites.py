"""Recorded runs with reference poses. Each bag's folder holds them as `truth.tum`."""

import math

import numpy as np

from wayfix.files.bags import Recording
from wayfix_core.observation import Observation
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_proto.messages import Odometry


def observations(bag, odometry=True):
    """Each usable scan of a bag, with its reference pose. Without `odometry`, the robot is taken to stand still."""
    truth, history, found = np.loadtxt(bag / "truth.tum", ndmin=2), OdometryHistory(), []
    with Recording(bag, odometry=odometry) as recording:
        for now, message in recording:
            if isinstance(message, Odometry) or not odometry:
                history.add(message.stamp, message.pose if odometry else Pose(), now)
            if isinstance(message, Scan) and (observation := Observation.of(message, history, now)):
                stamp, x, y, *_, qz, qw = truth[np.abs(truth[:, 0] - message.stamp).argmin()]
                if abs(stamp - message.stamp) < 0.002 and len(observation.beams) >= MIN_RETURNS:
                    found.append((observation, Pose(x, y, 2 * math.atan2(qz, qw))))
    return found
