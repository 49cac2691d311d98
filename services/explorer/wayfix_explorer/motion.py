"""Whether the robot moves as it is told to, and only so. The commands, odometry and the laser are compared."""

import math
from collections import deque
from typing import NamedTuple

from wayfix_core.pose import Pose, Tolerance
from wayfix_explorer.pilot import TURN_RATE, Move
from wayfix_proto.walk_messages import VELOCITY_LIFETIME, Outlook

CALM = 1.5  # s that all must have been in order before the robot moves
RECENT, MEMORY = 1.0, 3.0  # s over which motion is measured, and over which commands may still act
UNASKED = Tolerance(0.15, 0.3)  # of motion in that time that no command explains
PARTED = Tolerance(0.25, 0.35)  # between the laser's motion and odometry's
STALLED, FOLLOWED = 2.0, 0.15  # s of full commands, of which a robot makes at least that share
FORGIVEN = 1.5  # m of walking, after which another upset is a first one again

SETTLING = "waiting for the robot to stand still for a moment"
CARRIED = "the laser and odometry disagree, as when the robot is carried or slips"
DRIVEN = "somebody else is moving the robot"
STUCK = "the robot does not follow the commands. It may be stuck, or they may not reach it"


class _Sample(NamedTuple):
    time: float
    trail: Pose
    odom: Pose
    metres: float  # that have been commanded so far
    radians: float


class MotionWatch:
    def __init__(self, top_speed: float) -> None:
        self._stalled = Tolerance(STALLED * top_speed, STALLED * TURN_RATE)
        self.hindrance: str | None = SETTLING
        self.is_final = False
        self._samples: deque[_Sample] = deque()
        self._move, self._trail_number = Move(), -1
        self._metres = self._radians = 0.0
        self._resumes, self._carried = math.inf, -math.inf  # times
        self._upset_at = -math.inf  # commanded metres
        self._is_under_way = False

    def note_command(self, move: Move) -> None:
        self._move = move
        self._is_under_way |= bool(move.speed or move.turn_rate)

    def add(self, outlook: Outlook, now: float) -> None:
        passed = now - self._samples[-1].time if self._samples else math.inf
        self._metres += self._move.speed * min(passed, VELOCITY_LIFETIME)
        self._radians += self._move.turn_rate * min(passed, VELOCITY_LIFETIME)
        is_broken, self._trail_number = outlook.trail_number != self._trail_number, outlook.trail_number
        if is_broken or passed > CALM:
            self._samples.clear()
        self._samples.append(_Sample(now, outlook.trail, outlook.odom, self._metres, self._radians))
        while now - self._samples[0].time > MEMORY:
            self._samples.popleft()
        upset = SETTLING if passed > CALM else CARRIED if is_broken else self._upset()
        self._is_under_way &= outlook.may_drive and upset != SETTLING
        self.is_final = self._is_under_way and self._ends_the_walk(upset, now)
        self._carried = now if upset == CARRIED else self._carried
        if upset:
            self.hindrance, self._resumes = upset, now + CALM
        elif now >= self._resumes:
            self.hindrance = None

    def _ends_the_walk(self, upset: str | None, now: float) -> bool:
        """One slip is forgiven. A laser that is mounted the wrong way round must not lead it on, step by step."""
        if upset == CARRIED and not self.hindrance:
            before, self._upset_at = self._upset_at, self._metres
            return self._metres - before < FORGIVEN
        return upset in (DRIVEN, STUCK) and now - self._carried > CALM  # until then, it may still be braking

    def _upset(self) -> str | None:
        first, last = self._samples[0], self._samples[-1]
        recent = next(each for each in self._samples if last.time - each.time <= RECENT)
        by_laser, by_odometry = recent.trail.inverse() @ last.trail, recent.odom.inverse() @ last.odom
        if not by_laser.near(by_odometry, PARTED):
            return CARRIED
        metres, radians = last.metres - first.metres, [each.radians for each in self._samples]
        allowed = Tolerance(UNASKED.metres + metres, UNASKED.radians + max(radians) - min(radians) + metres)
        if not any(each.near(Pose(), allowed) and each.x > -UNASKED.metres for each in (by_laser, by_odometry)):
            return DRIVEN
        moved = max(first.trail.distance(each.trail) for each in self._samples)
        turned = max(first.trail.turn(each.trail) for each in self._samples)
        for told, made, enough in zip(
            (metres, abs(radians[-1] - radians[0])), (moved, turned), self._stalled, strict=True
        ):
            if told > enough and made < FOLLOWED * told:
                return STUCK
        return None
