"""Livox's own message, odometry whose frame leans, and a mount that is tilted."""

import math

import numpy as np
from livox_ros_driver2.msg import CustomMsg, CustomPoint
from rclpy.qos import qos_profile_sensor_data

from tests.ros.robot import USABLE, Robot, header, tf_message
from wayfix_core.frames import compose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Odometry

LIDAR = {"scan_topic": "livox/lidar"}
LEVEL, LEANING = Transform(), Transform(qy=math.sin(0.35), qw=math.cos(0.35))


class LivoxRobot(Robot):
    """Its lidar sees the walls and the floor. `lean` is the level frame as seen from odometry's."""

    def __init__(self, lean=LEVEL):
        self._lean, self._random = lean, np.random.default_rng(0)
        super().__init__(without=["scan"])
        self.publishers["lidar"] = self.node.create_publisher(CustomMsg, "livox/lidar", qos_profile_sensor_data)

    def send(self, message):
        if isinstance(message, Odometry):
            body = compose(self._lean, Transform.from_pose(message.pose))
            self.publish("tf", tf_message(message.stamp, "odom", "base_link", body))
        elif isinstance(message, Scan):
            walls = self._random.choice(message.mount.planar().inverse().apply(message.beams().points), 900)
            heights = self._random.uniform(-0.5, 1.2, len(walls)).clip(0)
            walls[heights == 0] *= self._random.uniform(0.2, 1, (np.count_nonzero(heights == 0), 1))
            points = np.column_stack([walls, heights - message.mount.z]).tolist()
            each = [CustomPoint(x=x, y=y, z=z) for x, y, z in points]
            self.publish("lidar", CustomMsg(header=header(message.stamp, "laser"), point_num=len(each), points=each))

    def base_on_the_map(self):
        """As tf2 would look it up."""
        link = self.heard["map → odom"][-1].transform
        shift, turn = link.translation, link.rotation
        to_odom = Transform(shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        return compose(to_odom, compose(self._lean, Transform.from_pose(self.sim.odometry)))


def test_a_livox_with_odometry_that_leans_gives_nav2_a_level_base_at_the_right_place(wayfix):
    with LivoxRobot(LEANING) as robot, wayfix(tracker="builtin", ros=LIDAR):
        robot.run_until(lambda: robot.ready and robot.heard["map → odom"], patience=300)
        robot.sim.drive(0.3, 0.2)
        robot.run(4)
        robot.run_until(lambda: robot.ready and not robot.status["faults"])
        base = robot.base_on_the_map()
        assert base.planar().near(robot.sim.pose, USABLE) and abs(base.z) < 0.05 and base.rotation()[2, 2] > 0.999


def test_beside_amcl_odometry_that_leans_is_named(wayfix):
    with LivoxRobot(LEANING) as robot, wayfix(ros=LIDAR):
        robot.run_until(lambda: robot.names("odometry's frame leans"), patience=300)


def test_a_tilted_mount_blocks_until_it_is_mended(wayfix):
    with LivoxRobot() as robot, wayfix(tracker="builtin", ros=LIDAR):
        mount = robot.sim.laser.mount
        robot.run_until(lambda: robot.ready, patience=300)
        robot.publish("tf_static", tf_message(0, "base_link", "laser", compose(mount, LEANING)))
        robot.run_until(lambda: robot.names("leans by 40°, so the lidar's mount is wrong") and not robot.ready)
        robot.publish("tf_static", tf_message(0, "base_link", "laser", mount))
        robot.run_until(lambda: robot.heard["map → odom"] and robot.is_right)


def test_a_bridge_without_livoxs_package_names_the_drivers_setting(wayfix, tmp_path, monkeypatch):
    (tmp_path / "livox_ros_driver2.py").touch()  # hides the package
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with LivoxRobot() as robot:
        for ros, words in ((LIDAR, "publishes /livox/lidar as"), ({}, "there is /livox/lidar")):
            with wayfix(only=[], tracker="builtin", ros=ros):
                robot.run_until(lambda words=words: robot.names(words) and robot.names("xfer_format to 0"))
