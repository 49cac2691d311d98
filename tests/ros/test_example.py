"""deploy/navigate_when_ready.py, against an action server in Nav2's place."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
import rclpy
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import MultiThreadedExecutor
from std_msgs.msg import Bool

from tests.ros.robot import PATIENCE, pose_of


class Nav2:
    def __init__(self):
        self.goals, self.cancelled, self.may_arrive = [], 0, False
        self.rejected, self.is_active = 0, True
        self.node = rclpy.create_node("nav2")
        self._ready = self.node.create_publisher(Bool, "wayfix/ready", 10)
        self.server = ActionServer(
            self.node,
            NavigateToPose,
            "navigate_to_pose",
            self._drive,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._admit,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _admit(self, _):
        self.rejected += not self.is_active
        return GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT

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


@contextmanager
def run_example():
    with subprocess.Popen([sys.executable, "deploy/navigate_when_ready.py", "1", "-2", "0.5"]) as example:
        try:
            yield example
        finally:
            example.kill()


def test_the_goal_is_held_until_ready_and_cancelled_by_doubt_or_silence(nav2):
    with run_example() as example:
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
    assert example.returncode == 0
    assert nav2.goals[-1] == pytest.approx((1, -2, 0.5))


def test_it_waits_out_rejections_and_ctrl_c_cancels_the_goal(nav2):
    nav2.is_active = False
    with run_example() as example:
        nav2.say(True, until=lambda: nav2.rejected >= 2)
        nav2.is_active = True
        nav2.say(True, until=lambda: len(nav2.goals) > nav2.cancelled)
        example.send_signal(signal.SIGINT)
        nav2.say(True, until=lambda: example.poll() is not None and nav2.cancelled == len(nav2.goals))
    assert example.returncode == 1
