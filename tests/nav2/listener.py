"""Nav2's side of TF: it hears odometry, and `map → odom` from AMCL or by way of the bridge."""

from tests.nav2.tf2 import Buffer
from wayfix_proto.messages import Correction
from wayfix_ros_bridge.repeater import Repeater


class Listener:
    def __init__(self, tracker, settings):
        self._tf = Buffer()
        self._bridge = Repeater(settings.bridge.transform_tolerance) if tracker == "builtin" else None

    def hear(self, messages, now):
        for message in messages:
            if self._bridge and isinstance(message, Correction):
                self._bridge.take(message, now)
            else:
                self._tf.hear(message)
        if self._bridge and self._tf.odometry.newest is not None:
            self._tf.hear(self._bridge.due(self._tf.odometry.newest, now))

    def robot_pose(self, stamp=None):
        return self._tf.robot_pose(stamp)
