"""Turns scans and odometry into steps of the trail, or names what is wrong with them."""

from collections import deque
from statistics import median_low
from typing import NamedTuple

from wayfix_core.calibration.check import MotionCheck
from wayfix_core.calibration.dip import DipWatch
from wayfix_core.doubt import Doubt
from wayfix_core.localization.copies import Copies
from wayfix_core.localization.trail import Step, Trail
from wayfix_core.observation import Observation
from wayfix_core.odometry import MAX_EXTRAPOLATION, Jump, OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_core.scan_headers import ScanHeaders
from wayfix_core.timing import PROMPT, Timing

PATIENCE = 0.5  # s that anything may take: the next scan, or the tracker's or a search's answer to one
MISSED_SCANS = 3.5  # periods; a slow laser is judged by its own rate
LONGEST_PERIOD = 1.5  # s; so that a pause is not taken for the rate
ARMS_LENGTH = 0.75  # m; no room is that small, so such a view is of legs or a cover, and breaks no trail
ONE_WALL = 2.2  # rad; a narrower view can be filled by a wall that the robot turns past


class Reading(NamedTuple):
    """What one scan comes to. It has a step, or a flaw, or neither if it is a repeat or garbled."""

    observation: Observation | None = None  # unless no odometry goes with it
    step: Step | None = None
    flaw: Doubt | None = None
    jump: Jump | None = None  # of odometry, before this scan
    has_restarted: bool = False  # time has jumped back, and the trail begins anew


class FrontEnd:
    def __init__(self, *, spot_checks: bool = False) -> None:
        """As for `MotionCheck`."""
        self.odometry, self.trail = OdometryHistory(), Trail()
        self.motion, self.dip = MotionCheck(spot_checks=spot_checks), DipWatch()
        self.scan: Scan | None = None
        """The latest, of use or not."""
        self.arrivals: dict[str, deque[float]] = {name: deque(maxlen=12) for name in ("scan", "odometry")}
        self._headers, self._copies = ScanHeaders(), Copies()
        self._gaps: deque[float] = deque(maxlen=11)
        self._sent = 0.0  # when the latest scan was
        self._lifetime = PATIENCE
        self._flaw: Doubt | None = Doubt("no_scan", "no scan has arrived yet")
        self._standing: Step | None = None  # the latest step, unless a jump or a flaw has put it in doubt

    def add_odometry(self, stamp: float, pose: Pose, now: float) -> None:
        self.arrivals["odometry"].append(now)
        self.odometry.add(stamp, pose, now)

    def add_scan(self, scan: Scan, now: float, timing: Timing = PROMPT) -> Reading:
        if scan.repeats(self.scan):
            return Reading()
        self._note_arrival(now, timing)
        if has_restarted := scan.jumps_back(self.scan):
            self.trail, self._standing = Trail(), None
        self.scan, observation, step = scan, Observation.of(scan, self.odometry, now, self.delay, timing.age), None
        if jump := self.odometry.take_jump(scan.stamp):
            self.trail.bridge(jump)
            self._standing = None
        stale = self._copies.count(observation, jump) if observation else 0
        self._flaw = self._flaw_of(observation, stale) if observation else self._why_unpaired(now)
        if observation and not self._flaw and not ((self._headers.is_garbled(scan) or stale) and self._standing):
            self._standing = step = self.trail.add(observation)
            if not step.is_skimmed:
                self._calibrate(step)
        elif self._flaw and self._flaw.cause != "laser_blind":
            self._standing = None
        return Reading(observation, step, self._flaw, jump, has_restarted)

    @property
    def delay(self) -> float:
        """By how many seconds the scans' stamps have been found to be late. It is allowed for."""
        return self.motion.found.delay

    @property
    def period(self) -> float:
        """Between two scans, as they are sent. By those that are handled, overload would pass for a slow laser."""
        return median_low(self._gaps or [0.0])

    def unseen_scans(self, now: float) -> int:
        """How many have been sent since the latest, if the laser has kept its rate."""
        return int(min(now - self._sent, self._lifetime) / self.period) if self.period > 0 else 0

    def expiry(self, step: Step) -> float:
        """The one limit on the age of a scan that anything rests on."""
        return step.observation.arrived + self._lifetime

    def is_fresh(self, step: Step, now: float) -> bool:
        return now <= self.expiry(step)

    def doubt(self, now: float) -> Doubt | None:
        """Why no fresh step stands. A blind or garbled scan says nothing, so the one before it does."""
        if self._standing and self.is_fresh(self._standing, now):
            return None
        return self._flaw or Doubt("laser_silent", "the laser has fallen silent")

    def clock_fault(self) -> str | None:
        offset, newest = self.odometry.clock_offset, self.odometry.newest
        if offset is None or newest is None:
            return None
        gap = f"{abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'} the scans'"
        return f"two clocks: odometry's stamps are {gap if newest[0] else 'all zero'}"

    def _calibrate(self, step: Step) -> None:
        self.motion.add(step, self.odometry)
        seen = step.observation
        self.dip.add(seen.scan, seen.odom)
        if self.delay != seen.delay and (odom := self.odometry.seen_at(seen.stamp + seen.scan.sweep / 2 - self.delay)):
            self.trail.bridge(Jump(seen.odom, odom))

    def _note_arrival(self, now: float, timing: Timing) -> None:
        before, self._sent = self._sent, now - timing.age
        if self.arrivals["scan"]:
            self._gaps.append((self._sent - before) / (1 + timing.skipped))
        self.arrivals["scan"].append(now)
        self._lifetime = max(PATIENCE, MISSED_SCANS * min(self.period, LONGEST_PERIOD))

    def _why_unpaired(self, now: float) -> Doubt:
        if not self.arrivals["odometry"]:
            return Doubt("no_odometry", "no odometry has arrived yet")
        if now - self.arrivals["odometry"][-1] > MAX_EXTRAPOLATION:
            return Doubt("odometry_silent", "odometry has fallen silent")
        if clocks := self.clock_fault():
            return Doubt("two_clocks", f"{clocks}, or else the scans come that late")
        return Doubt("out_of_step", "the scans are out of step with odometry")

    def _flaw_of(self, observation: Observation, stale: int) -> Doubt | None:
        if not stale and self.trail.is_unchanged(observation):
            return None
        beams = observation.beams
        if len(beams) < MIN_RETURNS:
            return Doubt(
                "laser_blind", f"the laser is blind: fewer than {MIN_RETURNS} of its beams have a usable return"
            )
        is_wide = len(observation.scan.ranges) * abs(observation.scan.angle_increment) > ONE_WALL
        if is_wide and beams.lengths.max() < ARMS_LENGTH:
            return Doubt("laser_covered", f"the laser is covered: it sees nothing farther than {ARMS_LENGTH} m")
        if stale > 1:  # some drivers send each scan twice
            return Doubt(
                "laser_stuck", "the laser is stuck: it sends the same ranges again and again while the robot moves"
            )
        return None
