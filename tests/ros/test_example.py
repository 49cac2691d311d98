"""deploy/navigate_when_ready.py, against an action server in Nav2's place."""

import subprocess
import sys
import threading
import time

import pytest
import rclpy
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import MultiThreadedExecutor
from std_msgs.msg import Bool

from tests.ros.robot import PATIENCE, pose_of


class Nav2:
    def __init__(self):
        self.goals, self.cancelled, self.may_arrive = [], 0, False
        self.node = rclpy.create_node("nav2")
        self._ready = self.node.create_publisher(Bool, "wayfix/ready", 10)
        self.server = ActionServer(
            self.node,
            NavigateToPose,
            "navigate_to_pose",
            self._drive,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _drive(self, goal):
        self.goals.append(pose_of(goal.request.pose.pose))
        while not (goal.is_cancel_requested or self.may_arrive):
            time.sleep(0.02)
        if goal.is_cancel_requested:
            goal.canceled()
            self.cancelled += 1
        else:
            goal.succeed()
        return NavigateToPose.Result()

    def say(self, ready, until):
        deadline = time.monotonic() + PATIENCE
        while not until():
            assert time.monotonic() < deadline
            if ready is not None:
                self._ready.publish(Bool(data=ready))
            time.sleep(0.1)


@pytest.fixture
def nav2():
    nav2, executor = Nav2(), MultiThreadedExecutor(3)
    executor.add_node(nav2.node)
    thread = threading.Thread(target=executor.spin)
    thread.start()
    yield nav2
    nav2.may_arrive = True
    executor.shutdown()
    thread.join()
    nav2.server.destroy()
    nav2.node.destroy_node()


def test_the_goal_is_held_until_ready_and_cancelled_by_doubt_or_silence(nav2):
    with subprocess.Popen([sys.executable, "deploy/navigate_when_ready.py", "1", "-2", "0.5"]) as example:
        try:
            nav2.say(False, until=lambda: nav2.node.count_subscribers("wayfix/ready"))
            later = time.monotonic() + 2
            nav2.say(False, until=lambda: time.monotonic() > later)
            assert not nav2.goals

            for attempt, doubt in enumerate([False, None], 1):
                nav2.say(True, until=lambda: len(nav2.goals) > nav2.cancelled)
                nav2.say(doubt, until=lambda: nav2.cancelled == len(nav2.goals))
                assert nav2.cancelled >= attempt

            nav2.may_arrive = True
            nav2.say(True, until=lambda: example.poll() is not None)
        finally:
            example.kill()
    assert example.returncode == 0
    assert nav2.goals[-1] == pytest.approx((1, -2, 0.5))
