"""Notices what is wrong with TF and odometry. ROS does not say who sent a transform, so it goes by what is sent."""

import math
from collections import deque

from wayfix_core.frames import compose, invert, normalised
from wayfix_core.odometry import ACCELERATION, TIME_JUMP, is_restart
from wayfix_core.pose import Pose, Tolerance, wrap
from wayfix_core.transform import Transform
from wayfix_proto.messages import Fault, Odometry

MEMORY = 5.0  # s for which a sign of a fault counts
SAME = Tolerance(0.1, math.radians(5))  # two values of a link that are closer do no harm
MIN_BOUNCES = 4  # a glitch gives one
SETTLING = 1.0  # s after a leap to zero, in which a second publisher would have leapt back


class Flicker:
    """Two publishers of one pose take turns, so it leaps back and forth as no robot can."""

    def __init__(self) -> None:
        self._last: tuple[float, float, Pose] | None = None
        self._shift, self._turn = 0j, 0.0  # the latest step, if it was a leap
        self._bounces: deque[float] = deque(maxlen=MIN_BOUNCES)

    def add(self, stamp: float, pose: Pose, now: float) -> None:
        (stamped, arrived, before), self._last = self._last or (stamp, now, pose), (stamp, now, pose)
        # Stamps that are far apart may be from two clocks.
        elapsed = max(now - arrived, stamp - stamped if stamp - stamped < TIME_JUMP else 0.0)
        metres, radians = ACCELERATION[0] * elapsed**2 / 2, ACCELERATION[1] * elapsed**2 / 2
        shift, turn = complex(pose.x - before.x, pose.y - before.y), wrap(pose.yaw - before.yaw)
        shift = shift if abs(shift) > SAME.metres + metres else 0j
        turn = turn if abs(turn) > SAME.radians + radians else 0.0
        turns_back = turn and abs(wrap(turn + self._turn)) < min(abs(turn), abs(self._turn)) / 2
        if turns_back or (shift * self._shift.conjugate()).real < 0:
            self._bounces.append(now)
        self._shift, self._turn = shift, turn

    def is_on(self, now: float) -> bool:
        return len(self._bounces) == MIN_BOUNCES and now - self._bounces[0] < MEMORY


class TfLink:
    """What has been sent about one frame's place in TF."""

    def __init__(self) -> None:
        self.parents: dict[str, float] = {}  # when each was last heard; a static link holds for ever
        self.flicker = Flicker()
        self._fixed: tuple[str, Transform] | None = None
        self._contradicted = -math.inf

    def add(self, parent: str, transform: Transform, stamp: float, now: float, *, static: bool) -> None:
        if self._fixed and self._fixed[0] == parent and _differ(self._fixed[1], transform):
            self._contradicted = now
        if static:
            if self._fixed:
                self.parents[self._fixed[0]] = now
            self._fixed = parent, transform
        elif len(self.parents) < 2:
            self.flicker.add(stamp, transform.planar(), now)
        self.add_parent(parent, now, static=static)

    def add_parent(self, parent: str, now: float, *, static: bool) -> None:
        self.parents[parent] = math.inf if static else max(now, self.parents.get(parent, now))
        if len(self.parents) > 1:
            self.parents = {name: heard for name, heard in self.parents.items() if now - heard < MEMORY}

    def fault(self, child: str, now: float, *, is_odometry: bool) -> Fault | None:
        parents = sorted(name for name, heard in self.parents.items() if now - heard < MEMORY)
        if len(parents) > 1:
            return Fault(
                f"`{child}` has two parents in TF, `{parents[0]}` and `{parents[1]}`, and a frame can have only one. "
                "Hang one on the other, or stop one of the two publishers"
            )
        if not parents:
            return None
        link = f"`{parents[0]} → {child}`"
        if not is_odometry and self.flicker.is_on(now):
            return Fault(f"two nodes publish {link}, and they disagree. Stop one of them", blocks=True)
        if not is_odometry and now - self._contradicted < MEMORY:  # the Go2's URDF holds a placeholder for odometry
            return Fault(f"two values of {link} were published, one of them as static. The later counts. Keep only one")
        return None


class OdometryWatch:
    def __init__(self) -> None:
        self.flicker = Flicker()
        self._last: Pose | None = None
        self._restarted = -math.inf

    def add(self, odometry: Odometry, now: float) -> None:
        self.flicker.add(odometry.stamp, odometry.pose, now)
        if self._last is not None and is_restart(self._last, odometry.pose):
            self._restarted = now
        self._last = odometry.pose

    def fault(self, source: str, now: float) -> Fault | None:
        if self.flicker.is_on(now):
            self._restarted = -math.inf
            return Fault(
                f"two nodes publish odometry on {source}, and they disagree. Stop one of them: "
                "with a filter such as robot_localization, switch off the driver's own",
                blocks=True,
            )
        if SETTLING < now - self._restarted < SETTLING + MEMORY:
            return Fault("odometry began again at zero, as when its driver restarts. See that node's log for the cause")
        return None


def _differ(one: Transform, other: Transform) -> bool:
    gap = compose(invert(normalised(one)), normalised(other))
    return math.hypot(*gap[:3]) > SAME.metres or abs(gap.qw) < math.cos(SAME.radians / 2)
