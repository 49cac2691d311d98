"""Where a client takes the robot to be. It believes a status until the next, and goes on from it by odometry."""

from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.spread import odometry_error
from wayfix_proto.messages import Odometry, Status
from wayfix_proto.service import Message


class Believer:
    def __init__(self) -> None:
        self._odometry = OdometryHistory()
        self._stamp = 0.0
        self._status: Status | None = None

    def hear(self, message: Message, now: float) -> None:
        if isinstance(message, Odometry):
            self._odometry.add(message.stamp, message.pose, now)
        elif isinstance(message, Scan):
            self._stamp = message.stamp
        elif isinstance(message, Status):
            self._status = message

    @property
    def pose(self) -> Pose | None:
        """At the latest scan, which a status need not be about. None unless it is vouched for."""
        if not (self._status and self._status.pose and (since := self._motion_since()) is not None):
            return None
        return self._status.pose @ since if any(since) else self._status.pose

    @property
    def error_bound(self) -> float | None:
        """Of that pose."""
        if not (self._status and self._status.error_bound and (since := self._motion_since()) is not None):
            return None
        return self._status.error_bound + odometry_error(since).metres

    def _motion_since(self) -> Pose | None:
        """From the scan that is vouched for to the latest."""
        status = self._status
        if not (status and status.ready and status.stamp is not None):
            return None
        then, latest = self._odometry.at(status.stamp), self._odometry.at(self._stamp)
        return then.inverse() @ latest if then and latest and then != latest else Pose()
