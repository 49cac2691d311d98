#!/usr/bin/env python3
"""Republishes topics from a robot whose clock is far off, with their stamps moved to this computer's clock.

python3 deploy/restamp.py /utlidar/robot_pose:/restamped/robot_pose /utlidar/robot_odom:/odom

Each argument is FROM:TO. The messages must begin with a header.
"""

import argparse
import importlib
import signal
import struct
import sys
import time
from collections import defaultdict, deque
from contextlib import suppress
from functools import partial

import rclpy
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.expand_topic_name import expand_topic_name
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

SECOND = 10**9
MEMORY = 5 * SECOND  # for which a reading of the gap counts, as clocks drift and a robot restarts
STAMP_AT = 4  # bytes into a serialized message


class Gap:
    """Between a topic's clock and ours, by the message that came quickest. So the stamps keep their spacing."""

    def __init__(self):
        self._readings = deque()  # (when, gap), with the gaps rising

    def add(self, gap: int) -> None:
        when = time.monotonic_ns()
        while self._readings and self._readings[-1][1] >= gap:
            self._readings.pop()
        self._readings.append((when, gap))
        while self._readings[0][0] < when - MEMORY:
            self._readings.popleft()

    @property
    def is_recent(self) -> bool:
        return self._readings[0][0] >= time.monotonic_ns() - 2 * MEMORY

    @property
    def least(self) -> int:
        return self._readings[0][1]


class Restamper:
    def __init__(self, node, routes):
        self._node, self._waiting, self._gaps = node, dict(routes), defaultdict(Gap)
        node.create_timer(1.0, self._connect)

    def _connect(self):
        """Only a publisher can tell a topic's type."""
        for source, target in list(self._waiting.items()):
            if publishers := self._node.get_publishers_info_by_topic(source):
                kind = message_type(publishers[0].topic_type, source)
                forward = partial(self._forward, source, self._node.create_publisher(kind, target, 10))
                self._node.create_subscription(kind, source, forward, qos_profile_sensor_data, raw=True)
                self._node.get_logger().info(f"restamping {source} as {self._waiting.pop(source)}")
        if self._waiting:
            self._node.get_logger().warning(f"nothing publishes {', '.join(self._waiting)}", throttle_duration_sec=30)

    def _forward(self, source, publisher, serialized):
        """The message is never decoded, which for a cloud would cost more than all else."""
        message, layout = bytearray(serialized), "<iI" if serialized[1] & 1 else ">iI"
        seconds, nanoseconds = struct.unpack_from(layout, message, STAMP_AT)
        stamp = seconds * SECOND + nanoseconds
        (own := self._gaps[source]).add(self._node.get_clock().now().nanoseconds - stamp)
        # Topics on one clock must move alike, or a slow cloud would no longer match its odometry.
        stamp += min(gap.least for gap in self._gaps.values() if gap.is_recent and abs(gap.least - own.least) < SECOND)
        struct.pack_into(layout, message, STAMP_AT, *divmod(max(stamp, 0), SECOND))
        publisher.publish(bytes(message))


def message_type(name, topic):
    package, *_, short = name.split("/")
    try:
        kind = getattr(importlib.import_module(f"{package}.msg"), short)
    except (ImportError, AttributeError):
        sys.exit(f"error: {topic} is a {name}, which is not installed here. Source the workspace that has it")
    if next(iter(kind.get_fields_and_field_types().values()), None) != "std_msgs/Header":
        sys.exit(f"error: {topic} is a {name}, which does not begin with a header")
    return kind


def route(text):
    with suppress(ValueError, InvalidTopicNameException):
        source, target = (expand_topic_name(name, "restamp", "/") for name in text.split(":"))
        if source != target:
            return source, target
    raise argparse.ArgumentTypeError(f"{text!r} is not FROM:TO, with two different topics")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("routes", nargs="+", type=route, metavar="FROM:TO")
    routes = parser.parse_args(remove_ros_args()[1:]).routes
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # rclpy's own end ROS under whichever call is running
    executor = SingleThreadedExecutor()
    executor.add_node(node := rclpy.create_node("restamp"))
    Restamper(node, routes)
    while not signals:
        executor.spin_once(timeout_sec=0.1)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
