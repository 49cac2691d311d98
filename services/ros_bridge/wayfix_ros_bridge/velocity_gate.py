"""Passes Nav2's velocities on while Wayfix is ready, and the explorer's while it is not. Else it stops the robot."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from std_msgs.msg import Header

from wayfix_core.errors import WayfixError
from wayfix_ros_bridge import graph, qos
from wayfix_ros_bridge.echoes import Echoes
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.right_of_way import RightOfWay
from wayfix_ros_bridge.walks import Walks

# Several, in case one is lost. Not for ever, as teleoperation shares the topic, and motion is what ends ambiguity.
ZEROS, PERIOD = 10, 0.04  # s; also between the commands of a walk
KINDS = Twist, TwistStamped


class VelocityGate:
    """The thread that spins the node calls `survey`, and another calls `update`.

    `walk` gives the velocity of a walk, and is None where there can be none. `walks` is told of teleoperation.
    """

    def __init__(
        self,
        node: Any,
        names: Names,
        is_ready: Callable[[], bool],
        walk: Callable[[], tuple[float, float]] | None,
        walks: Walks,
    ) -> None:
        self._input, self._output = names["wayfix/cmd_vel"], names["cmd_vel"]
        if self._input == self._output:
            raise WayfixError(f"bridge.remap names {self._input} for both ends of the gate. Give each its own topic")
        self._node, self._is_ready, self._walk, self._walks = node, is_ready, walk, walks
        self._lock = threading.Lock()  # so that no command overtakes a zero
        self._publisher: Any = None
        self._frame, self._echoes, self._right_of_way = "", Echoes(), RightOfWay()
        self._zeros_owed = ZEROS  # a bridge that was killed may have left the robot moving
        self._next = -math.inf
        self.is_walking = False
        """Whether the robot's last motion was the explorer's, and zeros are still owed for it."""

    def survey(self) -> list[str]:
        """Connects once Nav2's publisher shows which type the robot takes, and says what is wrong."""
        if not self._publisher and (kind := graph.offered(self._node, self._input, KINDS) or self._kind_for_a_walk()):
            self._connect(kind)
        faults = [
            f"{name} publishes {self._output} past the gate, which cannot stop it. Remap that to {self._input}"
            for name in graph.nav2_publishers(self._node, self._output)
        ]
        if not (faults or self._node.count_publishers(self._input)):
            return [f"nothing publishes {self._input}, so the gate cannot stop Nav2. Remap Nav2's velocities to it"]
        kind = self._publisher.msg_type if self._publisher else Twist
        return [*faults, *graph.mismatches(self._node, self._input, kind, qos.NEWEST)]

    def update(self) -> None:
        """Sends the next command of a walk. Or else the next zero, if the robot was left moving by nobody's right."""
        with self._lock:
            now, is_ready = time.monotonic(), self._is_ready()
            yields = self._right_of_way.is_the_operators(self._walks.has_leave, now)
            speed, turn_rate = self._walk() if self._walk and not (is_ready or yields) else (0, 0)
            if (speed or turn_rate) and self._publisher:
                if now >= self._next or self._zeros_owed < ZEROS:
                    self._send(Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate)))
                    self._zeros_owed, self.is_walking = ZEROS, True
            elif self.is_walking or not is_ready:
                self._send_zero()

    def _kind_for_a_walk(self) -> Any:
        """Nav2 may not come up until the robot has a pose. Then its driver shows the type."""
        return graph.wanted(self._node, self._output, KINDS) if self._walk else None

    def _connect(self, kind: Any) -> None:
        quiet = qos.NO_SUBSCRIPTION_EVENTS
        if self._walk:
            self._node.create_subscription(kind, self._output, self._overhear, qos.EVERY, event_callbacks=quiet)
        self._publisher = qos.publisher(self._node, kind, self._output, qos.RELIABLE)
        self._node.create_subscription(kind, self._input, self._command, qos.NEWEST, event_callbacks=quiet)

    def _command(self, message: Any) -> None:
        with self._lock:
            if isinstance(message, TwistStamped):
                self._frame = message.header.frame_id
            if self._is_ready():
                self._publish(message)
                self._zeros_owed, self.is_walking = ZEROS if any(_speeds(message)) else 0, False
            elif not self.is_walking:
                self._send_zero()  # this may have been Nav2's own stop, and `ready` may be back before the next update

    def _overhear(self, message: Any) -> None:
        """Any command that the gate did not send is teleoperation. A zero is one only against a walk."""
        with self._lock:
            now, speeds = time.monotonic(), _speeds(message)
            if self._echoes.is_echo(speeds, now) or not (self.is_walking or any(speeds)):
                return
            self._right_of_way.note_teleoperation(now)
            if self.is_walking:
                self._send(Twist())  # a command of the walk may have come after the operator's
                self._zeros_owed, self.is_walking = 0, False
        self._walks.yield_to_teleoperation()

    def _send_zero(self) -> None:
        is_due = self._zeros_owed == ZEROS or (self._zeros_owed and time.monotonic() >= self._next)
        if is_due and self._publisher and self._publisher.get_subscription_count() > bool(self._walk):
            self._send(Twist())
            self._zeros_owed -= 1
            self.is_walking &= self._zeros_owed > 0

    def _send(self, twist: Any) -> None:
        # A driver drops a command whose stamp is old.
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._frame)
        self._publish(twist if self._publisher.msg_type is Twist else TwistStamped(header=header, twist=twist))
        self._next = time.monotonic() + PERIOD

    def _publish(self, message: Any) -> None:
        if self._walk:
            self._echoes.note_sent(_speeds(message), time.monotonic())
        self._publisher.publish(message)


def _speeds(message: Any) -> tuple[float, ...]:
    twist = getattr(message, "twist", message)
    return tuple(getattr(part, axis) for part in (twist.linear, twist.angular) for axis in "xyz")
