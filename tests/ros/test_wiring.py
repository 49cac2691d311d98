"""Lidars that send no LaserScan, and robots that are wired wrongly."""

import array
import math

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from tests.ros.robot import BUILDING, Robot, header, tf_message
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan


class CloudRobot(Robot):
    """Its lidar sees each wall, and the floor and the ceiling half way there."""

    def __init__(self):
        super().__init__(without=["scan"])
        self.node.create_subscription(LaserScan, "wayfix/scan", self.heard["slice"].append, qos_profile_sensor_data)

    def start_lidar(self):
        self.publishers["points"] = self.node.create_publisher(PointCloud2, "points", qos_profile_sensor_data)

    def send(self, message):
        super().send(message)
        if isinstance(message, Scan):
            mount = message.mount
            walls = mount.planar().inverse().apply(message.beams().points)
            layers = [(0.5, 0.0), (1, 0.5), (1, 0.9), (0.5, 2.5)]
            points = np.vstack([np.insert(walls * share, 2, z - mount.z, axis=1) for share, z in layers])
            cloud = PointCloud2(header=header(message.stamp, "laser"), height=1, width=len(points), point_step=12)
            cloud.fields = [PointField(name=name, offset=4 * n, datatype=7, count=1) for n, name in enumerate("xyz")]
            cloud.data = array.array("B", points.astype("<f4").tobytes())
            self.publish("points", cloud)


def test_a_3d_lidar_that_starts_late_finds_the_robot_and_its_slice_is_published(wayfix):
    with CloudRobot() as robot, wayfix(tracker="builtin", ros={"scan_topic": "points"}):
        robot.run_until(lambda: robot.names("nothing publishes /points"), patience=300)
        robot.start_lidar()
        robot.run_until(lambda: robot.is_right and robot.heard["slice"], patience=300)
        robot.run_until(lambda: not robot.status["faults"])

    sliced = robot.heard["slice"][-1]
    assert sliced.header.frame_id == "base_link"
    seen = robot.sim.pose.apply(Scan(sliced.ranges, sliced.angle_min, sliced.angle_increment).beams().points)
    walls = robot.sim.pose.apply(robot.sim.step()[1].beams().points)
    assert np.median(np.linalg.norm(seen[:, None] - walls, axis=2).min(axis=1)) < 0.05


def test_a_laser_that_faces_the_other_way_is_named_until_its_mount_is_mended(wayfix):
    with Robot() as robot, wayfix(tracker="builtin"):
        mount = robot.sim.laser.mount.planar()
        robot.publish("tf_static", tf_message(0, "base_link", "laser", mount @ Pose(yaw=math.pi)))
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run_until(lambda: robot.names("mount in TF is wrong by 180°") and not robot.ready, patience=300)
        robot.sim.drive()
        robot.heard["wayfix/ready"].clear()
        robot.run(3)
        assert not any(message.data for message in robot.heard["wayfix/ready"])

        robot.publish("tf_static", tf_message(0, "base_link", "laser", mount))
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run_until(lambda: robot.ready and robot.heard["map → odom"])
        robot.check_pose()


def test_a_second_publisher_of_odometry_is_named_until_it_stops(wayfix):
    with Robot() as robot, wayfix(tracker="builtin"):
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run_until(lambda: robot.ready, patience=300)
        robot.each_step = lambda: robot.publish("tf", tf_message(robot.sim.time, "odom", "base_link", Pose(3, 3)))
        robot.run_until(lambda: robot.names("two nodes publish odometry") and not robot.ready)
        robot.each_step = None
        robot.run_until(lambda: robot.ready and robot.heard["map → odom"] and robot.is_right)
