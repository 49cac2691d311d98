"""Tells a scan that a frozen driver sends again with a fresh stamp from one of a robot that stands."""

from wayfix_core.observation import Observation
from wayfix_core.odometry import Jump
from wayfix_core.pose import Pose, Tolerance

AT_REST = Tolerance(0.05, 0.03)


class Copies:
    def __init__(self) -> None:
        self._ranges, self._first_seen, self._stale = b"", Pose(), 0

    def count(self, observation: Observation, jump: Jump | None) -> int:
        """How many scans have had these very ranges since the robot moved. With no noise, they repeat at rest too."""
        ranges = observation.scan.ranges.tobytes()
        if ranges != self._ranges:
            self._ranges, self._first_seen, self._stale = ranges, observation.odom, 0
        elif jump:
            self._first_seen = jump.bridge(self._first_seen)
        self._stale += self._stale > 0 or not observation.odom.near(self._first_seen, AT_REST)
        return self._stale
