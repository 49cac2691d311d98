"""Scans and odometry as they arrive, and what is wrong with them."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low

import numpy as np

from wayfix_core.matching.trail import Step, Trail
from wayfix_core.observation import Observation
from wayfix_core.odometry import MAX_EXTRAPOLATION, Jump, OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_core.wiring.check import WiringCheck
from wayfix_proto.messages import InputStatus, Odometry

MIN_PATIENCE = 0.5  # s
MISSED_SCANS = 3.5  # periods; a slow laser is judged by its own rate
LONGEST_PERIOD = 1.5  # s; so that a pause is not taken for the rate
ARMS_LENGTH = 0.75  # m; no room is that small, so such a view is of legs or a cover, and breaks no trail
UNKNOWN_PERIOD = 1.0  # s, until two scans have come


class Pulse:
    """When the messages of one input arrived."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._arrivals: deque[float] = deque(maxlen=12)

    def beat(self, now: float) -> None:
        self._arrivals.append(now)

    def period(self) -> float:
        gaps = [later - earlier for earlier, later in pairwise(self._arrivals)]
        return min(median_low(gaps), LONGEST_PERIOD) if gaps else UNKNOWN_PERIOD

    def age(self, now: float) -> float:
        return now - self._arrivals[-1] if self._arrivals else math.inf

    def status(self, now: float) -> tuple[InputStatus, ...]:
        if not self._arrivals:
            return ()
        span = self._arrivals[-1] - self._arrivals[0]
        return (InputStatus(self._name, (len(self._arrivals) - 1) / span if span > 1e-6 else 0.0, self.age(now)),)


class Senses:
    def __init__(self) -> None:
        self.odometry = OdometryHistory()
        self.trail = Trail()
        self.wiring = WiringCheck()
        self.scan: Scan | None = None
        self.step: Step | None = None
        """The latest scan, unless it is of no use."""
        self._scans, self._odometry = Pulse("scan"), Pulse("odometry")
        self._patience = MIN_PATIENCE
        self._flaw = ""

    @property
    def stamp(self) -> float | None:
        return self.scan.stamp if self.scan else None

    def add_odometry(self, message: Odometry, now: float) -> None:
        self._odometry.beat(now)
        self.odometry.add(message.stamp, message.pose, now)

    def add_scan(self, scan: Scan, now: float) -> Jump | None:
        """Returns a jump of odometry that came before this scan."""
        self._scans.beat(now)
        self._patience = max(MIN_PATIENCE, MISSED_SCANS * self._scans.period())
        if scan.jumps_back(self.scan):
            self.trail = Trail()
        self.scan, self.step = scan, None
        observation = Observation.of(scan, self.odometry, now)
        if jump := self.odometry.take_jump(scan.stamp):
            self.trail.bridge(jump)
        if observation is None:
            self._flaw = self._why_unpaired(now)
        elif len(observation.beams) < MIN_RETURNS:
            self._flaw = f"the laser is blind: fewer than {MIN_RETURNS} of its beams have a usable return"
        elif (np.hypot(*(observation.beams.points - observation.beams.origin).T) < ARMS_LENGTH).all():
            self._flaw = f"the laser is covered: it sees nothing farther than {ARMS_LENGTH} m"
        else:
            self.step = self.trail.add(observation)
            self.wiring.add(self.step)
        return jump

    def on_trail(self, stamp: float) -> Pose | None:
        """The trail's pose at a stamp on the sensors' clock."""
        odom, step = self.odometry.seen_at(stamp), self.trail.latest
        return step.pose @ (step.observation.odom.inverse() @ odom) if odom and step else None

    def is_recent(self, observation: Observation, now: float) -> bool:
        return now - observation.arrived <= self._patience

    def fault(self, now: float) -> str | None:
        """Why there is no recent observation."""
        if self.stamp is None:
            return "no scan has arrived yet"
        if self.step is None:
            return self._flaw
        return None if self.is_recent(self.step.observation, now) else "the laser has fallen silent"

    def clock_fault(self) -> str | None:
        offset, newest = self.odometry.clock_offset, self.odometry.newest
        if offset is None or newest is None:
            return None
        if newest[0] == 0:
            return "two clocks: odometry's stamps are all zero"
        return (
            f"two clocks: odometry's stamps are {abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'} the scans'"
        )

    def inputs(self, now: float) -> tuple[InputStatus, ...]:
        return self._scans.status(now) + self._odometry.status(now)

    def _why_unpaired(self, now: float) -> str:
        if self.odometry.newest is None:
            return "no odometry has arrived yet"
        if self._odometry.age(now) > MAX_EXTRAPOLATION:
            return "odometry has fallen silent"
        if clocks := self.clock_fault():
            return f"{clocks}, or else the scans come that late"
        return "the scans are out of step with odometry"
