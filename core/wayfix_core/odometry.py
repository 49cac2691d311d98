"""Recent odometry, and the pose that goes with each scan."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from wayfix_core.pose import Pose, Tolerance, wrap

HISTORY = 5.0  # s
MAX_SAMPLES = 5_000
MAX_EXTRAPOLATION = 0.5  # s; odometry normally lags a scan by a few hundredths
MAX_LATENESS = 1.0  # s by which a scan may be older than the newest odometry
TIME_JUMP = 1.0  # s; a stamp this much older than the last means that time started again
VELOCITY_SPAN = 0.05  # s; over less, jitter in the stamps swamps the velocity
CLOCK_EVIDENCE = 3, 1.0  # scans and seconds out of step that tell two clocks from a burst
# No indoor robot moves faster, so a larger step between two samples is a jump.
JUMP_METRES, JUMP_SPEED = 0.3, 5.0
JUMP_RADIANS, JUMP_TURN_RATE = 0.35, 8.0
ACCELERATION = 3.0, 8.0  # m/s² and rad/s², of an agile robot
AT_ZERO = Tolerance(0.1, 0.05)  # a driver's first reading, even on a robot that is moving


def is_restart(before: Pose, after: Pose) -> bool:
    """Whether odometry has leapt to zero. After a silence, that need not be faster than a robot."""
    return after.near(Pose(), AT_ZERO) and not before.near(after, Tolerance(2 * JUMP_METRES, 2 * JUMP_RADIANS))


class Jump(NamedTuple):
    """Two readings of odometry between which the robot did not move."""

    before: Pose
    after: Pose

    def __str__(self) -> str:
        return self.before.gap(self.after) + " to zero, as when its driver restarts" * is_restart(*self)

    def bridge(self, odom: Pose) -> Pose:
        """What a reading from before the jump would be now."""
        return self.after @ (self.before.inverse() @ odom)


class OdometryHistory:
    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=MAX_SAMPLES)
        self._poses: deque[Pose] = deque(maxlen=MAX_SAMPLES)
        self._arrived = -math.inf
        self._smooth_since = -math.inf
        self.jump: Jump | None = None
        """One that no scan has taken yet."""
        self._out_of_step: tuple[int, float] | None = None
        self.clock_offset: float | None = None
        """By how many seconds the scans' clock is ahead of odometry's. None while they share one."""

    @property
    def newest(self) -> tuple[float, Pose] | None:
        return (self._stamps[-1], self._poses[-1]) if self._stamps else None

    @property
    def period(self) -> float:
        """The mean time between the recent readings."""
        return (self._stamps[-1] - self._stamps[0]) / (len(self._stamps) - 1) if len(self._stamps) > 1 else math.inf

    def add(self, stamp: float, pose: Pose, now: float) -> None:
        if self._stamps and stamp < self._stamps[-1] - TIME_JUMP:
            self._stamps.clear()
            self._poses.clear()
            self._smooth_since = -math.inf
        if self._stamps:
            if stamp < self._stamps[-1]:
                return
            self._note_jump(stamp, pose, max(stamp - self._stamps[-1], now - self._arrived))
            if stamp == self._stamps[-1]:
                self._stamps.pop()
                self._poses.pop()
        self._stamps.append(stamp)
        self._poses.append(pose)
        self._arrived = now
        while len(self._stamps) > 2 and self._stamps[1] < stamp - HISTORY:
            self._stamps.popleft()
            self._poses.popleft()

    def take_jump(self, stamp: float) -> Jump | None:
        """The jump, once the scans have reached it."""
        if stamp < self._smooth_since and self.clock_offset is None:
            return None
        jump, self.jump = self.jump, None
        return jump

    def at(self, stamp: float) -> Pose | None:
        """The pose at a stamp on odometry's own clock. A little past the newest, the robot keeps its velocity."""
        if not self._stamps:
            return None
        stamps, poses = self._stamps, self._poses
        stamp = min(max(stamp, stamps[0]), stamps[-1] + MAX_EXTRAPOLATION)
        after = bisect_left(stamps, stamp)
        if after == len(stamps):
            after -= 1
            before = max(bisect_left(stamps, stamps[-1] - VELOCITY_SPAN) - 1, 0)
        else:
            before = max(after - 1, 0)
        if before == after or stamps[before] < self._smooth_since <= stamps[after]:
            return poses[before if stamp < self._smooth_since else after]
        return poses[before].towards(poses[after], (stamp - stamps[before]) / (stamps[after] - stamps[before]))

    def seen_at(self, stamp: float) -> Pose | None:
        """The pose at a stamp on the sensors' clock. With two clocks, only the order of arrival relates them."""
        return self.at(stamp) if self.clock_offset is None else self._poses[-1]

    def turn_rate(self, stamp: float) -> float:
        """Just before a stamp on the sensors' clock."""
        before, after = self.seen_at(stamp - 2 * VELOCITY_SPAN), self.seen_at(stamp)
        return wrap(after.yaw - before.yaw) / (2 * VELOCITY_SPAN) if before and after else 0.0

    def pair(self, stamp: float, now: float) -> Pose | None:
        """As `seen_at`, for each scan as it arrives, which also measures the clocks.

        None when odometry has stopped, or when the scan is out of step and it is too early to blame the clocks.
        """
        if not self._stamps:
            return None
        ahead = stamp - self._stamps[-1]
        if -MAX_LATENESS <= ahead <= MAX_EXTRAPOLATION:
            self._out_of_step = self.clock_offset = None
        elif now - self._arrived > MAX_EXTRAPOLATION:
            self._out_of_step = None
            return None
        else:
            scans, since = self._out_of_step or (0, now)
            self._out_of_step = scans + 1, since
            is_sustained = scans + 1 >= CLOCK_EVIDENCE[0] and now - since >= CLOCK_EVIDENCE[1]
            if is_sustained and (self.clock_offset is None or abs(ahead - self.clock_offset) > TIME_JUMP):
                self.clock_offset = ahead
            # A scan a few seconds older than odometry may just as well be that late.
            if self.clock_offset is None or -HISTORY < self.clock_offset < 0:
                return None
        return self.seen_at(stamp)

    def _note_jump(self, stamp: float, pose: Pose, elapsed: float) -> None:
        last = self._poses[-1]
        if (
            last.distance(pose) > JUMP_METRES + JUMP_SPEED * elapsed
            or last.turn(pose) > JUMP_RADIANS + JUMP_TURN_RATE * elapsed
            or is_restart(last, pose)
        ):
            earlier = self.jump
            self.jump = Jump(earlier.before @ (earlier.after.inverse() @ last) if earlier else last, pose)
            self._smooth_since = stamp
