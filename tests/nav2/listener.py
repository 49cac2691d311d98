"""Nav2's side of TF: it hears odometry, and `map → odom` from AMCL or by way of the bridge."""

import math
from collections import deque

from tests.nav2.tf2 import Buffer
from wayfix_proto.messages import BRIDGE, Correction, Heartbeat, SentTransform
from wayfix_proto.transport.heart import HEARTBEAT_PERIOD
from wayfix_ros_bridge.repeater import Repeater


class Listener:
    """`bridge_lag` is how long the built-in tracker's corrections wait for the bridge."""

    def __init__(self, tracker, settings):
        self.bridge_lag = 0.0
        self._tf, self._waiting, self._next_beat = Buffer(), deque(), -math.inf
        self._bridge = Repeater(settings.bridge.transform_tolerance) if tracker == "builtin" else None

    def hear(self, messages, now):
        """Gives what the bridge then tells the manager."""
        for message in messages:
            if self._bridge and isinstance(message, Correction):
                self._waiting.append((now + self.bridge_lag, message))
            else:
                self._tf.hear(message)
        return list(self._run_bridge(now)) if self._bridge else []

    def robot_pose(self, stamp=None):
        return self._tf.robot_pose(stamp)

    def _run_bridge(self, now):
        if now >= self._next_beat:
            self._next_beat = now + HEARTBEAT_PERIOD
            yield Heartbeat(BRIDGE, 1, "robot")
        while self._waiting and self._waiting[0][0] <= now:
            self._bridge.take(self._waiting.popleft()[1], now)
        if self._tf.odometry.newest is not None and (due := self._bridge.due(self._tf.odometry.newest, now)):
            self._tf.hear(due)
            yield SentTransform(due.stamp, due.pose)
