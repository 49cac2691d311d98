#!/usr/bin/env python3
"""Drives to a goal, but only while Wayfix vouches for the pose: navigate_when_ready.py X Y YAW

It holds the goal until /wayfix/ready is true, cancels it when that drops or falls silent, and sends it again later.
"""

import math
import sys
import time

import rclpy
from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Bool

LIFETIME = 1.0  # s; the bridge repeats itself several times a second, so silence means that it died


class Navigator(Node):
    def __init__(self):
        super().__init__("navigate_when_ready")
        self.nav2 = ActionClient(self, NavigateToPose, "navigate_to_pose")
        self.ready_until = 0.0
        self.create_subscription(Bool, "wayfix/ready", self.on_ready, 10)

    def on_ready(self, message):
        self.ready_until = time.monotonic() + LIFETIME if message.data else 0.0

    def is_ready(self):
        return time.monotonic() < self.ready_until

    def spin_until(self, condition):
        while not condition():
            rclpy.spin_once(self, timeout_sec=0.05)

    def go_to(self, goal):
        """Returns whether the robot arrived."""
        while True:
            self.get_logger().info("Waiting for Wayfix and Nav2")
            self.spin_until(lambda: self.is_ready() and self.nav2.server_is_ready())
            answer = self.nav2.send_goal_async(goal)
            self.spin_until(answer.done)
            if not answer.result().accepted:
                return False
            result = self.follow(answer.result())
            if result is not None:
                return result == GoalStatus.STATUS_SUCCEEDED

    def follow(self, handle):
        """Returns how the goal ended, or None if it had to be cancelled."""
        result = handle.get_result_async()
        self.spin_until(lambda: result.done() or not self.is_ready())
        if self.is_ready():
            return result.result().status
        self.get_logger().warning("The pose is in doubt: cancelling the goal")
        handle.cancel_goal_async()
        self.spin_until(result.done)
        return None


def main():
    try:
        x, y, yaw = map(float, remove_ros_args()[1:])
    except ValueError:
        sys.exit(__doc__)
    goal = NavigateToPose.Goal()
    goal.pose.header.frame_id = "map"
    goal.pose.pose.position.x, goal.pose.pose.position.y = x, y
    goal.pose.pose.orientation.z, goal.pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    rclpy.init()
    if not Navigator().go_to(goal):
        sys.exit("Nav2 did not reach the goal")


if __name__ == "__main__":
    main()
