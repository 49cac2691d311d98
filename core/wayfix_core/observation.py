"""A scan together with the odometry that goes with it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from wayfix_core.odometry import ACCELERATION, OdometryHistory
from wayfix_core.pose import Pose, Tolerance, wrap
from wayfix_core.scan import Beams, Scan

MAX_BEND = math.radians(5)  # a turn that bends a sweep by less is lost in the map's own error

# In one process the manager, the tracker and the report all want those of one scan, the last of them a batch later.
shared_beams = lru_cache(maxsize=80)(Scan.beams)


@dataclass(frozen=True, eq=False)
class Observation:
    scan: Scan
    odom: Pose
    bend: float  # how far the robot turned during the sweep
    extrapolated: float  # s by which odometry had not yet reached the scan
    arrived: float  # when it was handed to Wayfix
    delay: float = 0.0  # s by which the stamp was taken to be late
    turn_rate: float = 0.0

    @classmethod
    def of(
        cls, scan: Scan, odometry: OdometryHistory, now: float, delay: float = 0.0, waited: float = 0.0
    ) -> "Observation | None":
        """None when no odometry goes with the scan. It has `waited` that long since it was handed to Wayfix."""
        if odometry.pair(scan.stamp, now) is None:
            return None
        began, sweep = scan.stamp - delay, scan.sweep
        first, last = odometry.seen_at(began), odometry.seen_at(began + sweep)
        assert first and last and odometry.newest
        ahead = max(began + sweep / 2 - odometry.newest[0], 0.0) if odometry.clock_offset is None else 0.0
        bend, turn_rate = wrap(last.yaw - first.yaw), odometry.turn_rate(began + sweep / 2)
        return cls(scan, first.towards(last, 0.5), bend, ahead, now - waited, delay, turn_rate)

    @cached_property
    def beams(self) -> Beams:
        return shared_beams(self.scan)

    @property
    def stamp(self) -> float:
        return self.scan.stamp

    @property
    def is_bent(self) -> bool:
        return abs(self.bend) > MAX_BEND

    @cached_property
    def slack(self) -> Tolerance:
        """How far `odom` may be from where the robot was as it took the scan."""
        metres, radians = (acceleration * self.extrapolated**2 / 2 for acceleration in ACCELERATION)
        return Tolerance(metres, radians + abs(self.bend) / 2)

    def since(self, earlier: "Observation") -> float:
        """Seconds, by whichever clock says more: stamps may stand still, and scans may arrive in a burst."""
        return max(self.stamp - earlier.stamp, self.arrived - earlier.arrived)

    def readings(self) -> list[Beams]:
        """A bent scan is also straightened both ways, since some drivers list the beams against the order of time."""
        return [self.beams, self.scan.beams(self.bend), self.scan.beams(-self.bend)] if self.is_bent else [self.beams]
