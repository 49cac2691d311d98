"""A scan together with the odometry that goes with it."""

import math
from dataclasses import dataclass

from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose, wrap
from wayfix_core.scan import Beams, Scan

MAX_BEND = math.radians(5)  # a turn that bends a sweep by less is lost in the map's own error
MAX_SWEEP = 0.5  # s; a driver that claims more is mistaken


@dataclass(frozen=True, eq=False)
class Sighting:
    scan: Scan
    beams: Beams
    odom: Pose
    bend: float  # how far the robot turned during the sweep
    arrived: float

    @classmethod
    def of(cls, scan: Scan, odometry: OdometryHistory, now: float) -> "Sighting | None":
        """None when no odometry goes with the scan."""
        if odometry.pair(scan.stamp, now) is None:
            return None
        sweep = scan.duration if 0 < scan.duration < MAX_SWEEP else 0.0
        first, last = odometry.seen_at(scan.stamp), odometry.seen_at(scan.stamp + sweep)
        assert first and last
        return cls(scan, scan.beams(), first.towards(last, 0.5), wrap(last.yaw - first.yaw), now)

    @property
    def stamp(self) -> float:
        return self.scan.stamp

    @property
    def is_bent(self) -> bool:
        return abs(self.bend) > MAX_BEND

    def readings(self) -> list[Beams]:
        """A bent scan is also straightened both ways, since some drivers list the beams against the order of time."""
        return [self.beams, self.scan.beams(self.bend), self.scan.beams(-self.bend)] if self.is_bent else [self.beams]
