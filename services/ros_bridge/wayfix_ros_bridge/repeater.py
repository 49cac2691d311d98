"""When the built-in tracker's `map → odom` goes out on TF, and how it is dated."""

import math

from wayfix_core.pose import Pose
from wayfix_proto.messages import Correction

PERIOD = 0.04  # s between repeats, at the least
LIFETIME = 1.0  # s; Nav2 must not drive on a dead tracker for longer than it would on a dead AMCL


class Repeater:
    """tf2 shows a transform only once odometry reaches its stamp, so one that is dated a second ahead is a second late.

    This dates it just `lead` seconds ahead of odometry, and repeats it so that it does not run out between two scans.
    """

    def __init__(self, lead: float) -> None:
        self._lead = lead
        self._pose: Pose | None = None
        self._expires = self._sent = -math.inf

    def take(self, correction: Correction, now: float) -> None:
        if correction.pose.is_finite():
            self._pose, self._expires, self._sent = correction.pose, now + LIFETIME, -math.inf

    def due(self, odometry_stamp: float, now: float) -> Correction | None:
        if self._pose is None or not self._sent + PERIOD <= now <= self._expires:
            return None
        self._sent = now
        return Correction(odometry_stamp + self._lead, self._pose)
