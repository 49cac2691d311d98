#!/usr/bin/env python3
"""Drives to a goal, but only while Wayfix vouches for the pose: navigate_when_ready.py X Y YAW

It holds the goal until /wayfix/ready is true and Nav2 accepts it. It cancels the goal when ready drops or falls
silent, and sends it again later. Ctrl-C cancels it for good.
"""

import math
import signal
import sys
import time

import rclpy
from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Bool

LIFETIME = 1.0  # s; the bridge repeats itself several times a second, so silence means that it died
RETRY = 1.0  # s; Nav2 rejects goals until it is active, which it becomes only after it has a pose
PARTING = 5.0  # s that Nav2 gets to confirm the cancelling after Ctrl-C


class Navigator(Node):
    def __init__(self):
        super().__init__("navigate_when_ready")
        self.nav2 = ActionClient(self, NavigateToPose, "navigate_to_pose")
        self.ready_until, self.interrupted_at = 0.0, math.inf
        self.create_subscription(Bool, "wayfix/ready", self.on_ready, 10)

    def on_ready(self, message):
        self.ready_until = time.monotonic() + LIFETIME if message.data else 0.0

    def on_signal(self, *_):
        self.interrupted_at = min(self.interrupted_at, time.monotonic())

    def is_interrupted(self):
        return self.interrupted_at < math.inf

    def may_drive(self):
        return time.monotonic() < self.ready_until and not self.is_interrupted()

    def spin_until(self, condition):
        while not condition():
            if time.monotonic() > self.interrupted_at + PARTING:
                sys.exit("Nav2 does not answer, so the goal may still be running")
            rclpy.spin_once(self, timeout_sec=0.05)

    def go_to(self, goal):
        """Returns how the goal ended, or None if interrupted."""
        while handle := self.send(goal):
            if (outcome := self.follow(handle)) is not None:
                return outcome
        return None

    def send(self, goal):
        """Returns the accepted goal, or None if interrupted."""
        self.get_logger().info("Waiting for Wayfix and Nav2")
        while True:
            self.spin_until(lambda: self.is_interrupted() or (self.may_drive() and self.nav2.server_is_ready()))
            if self.is_interrupted():
                return None
            answer = self.nav2.send_goal_async(goal)
            self.spin_until(answer.done)
            if answer.result().accepted:
                return answer.result()
            self.get_logger().info("Nav2 rejects the goal, as it does until it is active", throttle_duration_sec=10)
            self.pause(RETRY)

    def follow(self, handle):
        """Returns how the goal ended, or None if it had to be cancelled."""
        result = handle.get_result_async()
        self.spin_until(lambda: result.done() or not self.may_drive())
        if self.may_drive():
            return result.result().status
        self.get_logger().warning("Cancelling the goal")
        handle.cancel_goal_async()
        self.spin_until(result.done)
        return None

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.spin_until(lambda: time.monotonic() > end)


def main():
    try:
        x, y, yaw = map(float, remove_ros_args()[1:])
    except ValueError:
        sys.exit(__doc__)
    goal = NavigateToPose.Goal()
    goal.pose.header.frame_id = "map"
    goal.pose.pose.position.x, goal.pose.pose.position.y = x, y
    goal.pose.pose.orientation.z, goal.pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # rclpy's own would shut ROS down before the cancelling
    navigator = Navigator()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, navigator.on_signal)
    outcome = navigator.go_to(goal)
    if outcome != GoalStatus.STATUS_SUCCEEDED:
        sys.exit("Interrupted, and no goal is running" if outcome is None else "Nav2 did not reach the goal")


if __name__ == "__main__":
    main()
