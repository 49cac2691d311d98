"""A robot whose clock is far from this computer's, and deploy/restamp.py."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from tests.ros.robot import PATIENCE, Robot, header, pose_of, seconds, tf_message

RESTAMP = [sys.executable, "deploy/restamp.py"]
BEHIND = 273 * 86_400


@contextmanager
def restamping(*routes):
    with subprocess.Popen([*RESTAMP, *routes]) as process:
        try:
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


class FarOffRobot(Robot):
    """Its odometry and its lidar are on its own clock. Its TF follows whichever topic of odometry it is given."""

    def __init__(self):
        super().__init__(without=["tf", "scan"])
        self.sim.time = round(time.time()) - BEHIND
        self.publishers["scan"] = self.node.create_publisher(LaserScan, "utlidar/scan", 10)
        self._odometry_tf, self._followed = self.node.create_publisher(TFMessage, "tf", 100), None
        self.add_node("controller_server")

    def follow(self, topic):
        def to_tf(odometry):
            self._odometry_tf.publish(tf_message(seconds(odometry), "odom", "base_link", pose_of(odometry.pose.pose)))

        if self._followed:
            self.node.destroy_subscription(self._followed)
        self._followed = self.node.create_subscription(Odometry, topic, to_tf, 10)

    def _step(self):
        self.sim.time = max(self.sim.time, time.time() - BEHIND - 1 / self.sim.laser.rate)  # a clock does not slow
        super()._step()


def test_the_far_off_clock_is_named_and_restamping_puts_nav2s_transform_on_ours(wayfix):
    with FarOffRobot() as robot, wayfix(tracker="builtin"):
        robot.publishers["raw"] = robot.node.create_publisher(LaserScan, "scan", 10)
        relay = robot.node.create_subscription(LaserScan, "utlidar/scan", robot.publishers["raw"].publish, 10)
        robot.follow("odom")
        robot.run_until(lambda: robot.names("273 days behind this computer's clock"), patience=300)

        robot.node.destroy_subscription(relay)
        with restamping("odom:restamped/odom", "/utlidar/scan:/scan"):
            robot.follow("restamped/odom")
            sent = robot.heard["map → odom"]
            robot.run_until(lambda: sent and abs(seconds(sent[-1]) - time.time()) < 1, patience=300)
            robot.run_until(lambda: robot.ready and not robot.status["faults"])
            assert abs(robot.status["stamp"] - time.time()) < PATIENCE
            assert (pose_of(sent[-1].transform) @ robot.sim.odometry).distance(robot.sim.pose) < 0.3


def test_topics_of_one_clock_move_alike_and_one_of_another_by_itself():
    with Robot() as robot, restamping("quick:out/quick", "slow:out/slow", "ours:out/ours"):
        ages = {"quick": BEHIND, "slow": BEHIND + 0.3, "ours": 0.0}
        publishers = {name: robot.node.create_publisher(PoseStamped, name, 10) for name in ages}
        for name in ages:
            robot.node.create_subscription(PoseStamped, f"out/{name}", robot.heard[name].append, 10)

        def publish():
            now = time.time()
            for name, age in ages.items():
                publishers[name].publish(PoseStamped(header=header(now - age, repr(now))))

        def age(name):
            return float((latest := robot.heard[name][-1]).header.frame_id) - seconds(latest)

        robot.each_step = publish
        robot.run_until(lambda: all(len(robot.heard[name]) > 20 for name in ages))
        assert [age(name) for name in ages] == pytest.approx([0.0, 0.3, 0.0], abs=0.1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM] * 3)
def test_a_signal_in_mid_work_ends_it_cleanly(number):
    with Robot() as robot, subprocess.Popen([*RESTAMP, "in:out"], stderr=subprocess.PIPE, text=True) as process:
        publisher = robot.node.create_publisher(PoseStamped, "in", 1000)
        robot.node.create_subscription(PoseStamped, "out", robot.heard["out"].append, 10)
        robot.each_step = lambda: publisher.publish(PoseStamped())
        try:
            robot.run_until(lambda: robot.heard["out"])
            for _ in range(500):  # so that the signal finds it busy
                robot.each_step()
        finally:
            process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=PATIENCE)[1] and process.returncode == 0


@pytest.mark.parametrize(
    ("route", "words"), [("odom", "is not FROM:TO"), ("a:/a", "two different"), ("tf:out", "begin with a header")]
)
def test_a_route_that_cannot_work_is_one_message(route, words):
    with Robot():
        done = subprocess.run([*RESTAMP, route], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode and words in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
