"""The guide's recipe for a Go2 with only its own lidar, whose clock is 273 days behind."""

import array
import re
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from tests.ros.go2 import Go2
from tests.ros.robot import BUILDING, USABLE, header, pose_of, seconds, tf_message
from tests.ros.test_clock import BEHIND, restamping
from tests.wiring.go2 import Topics, recipe
from tests.wiring.quadruped import Quadruped

GUIDE = (Path(__file__).parents[2] / "docs" / "go2.md").read_text(encoding="utf-8")
KINDS = {"robot_pose": PoseStamped, "robot_odom": Odometry, "cloud_deskewed": PointCloud2}


class StockGo2(Go2):
    def __init__(self):
        super().__init__(without=["scan", "odom"])
        self.mend_urdf()
        self.sim = Quadruped(BUILDING.grid, BUILDING.start)
        self.publishers |= {
            name: self.node.create_publisher(kind, f"/utlidar/{name}", 10) for name, kind in KINDS.items()
        }
        self.node.create_subscription(PoseStamped, "/restamped/robot_pose", self._to_tf, 10)
        self.node.create_subscription(LaserScan, "/scan", self.heard["/scan"].append, 10)
        self.add_node("controller_server")

    def _to_tf(self, message):
        self.publish("tf", tf_message(seconds(message), "odom", "base_link", pose_of(message.pose)))

    def _step(self):
        self.sim.time = time.time() - BEHIND - 1 / self.sim.lidar.rate
        sweep = self.sim.sweep()
        for stamp, body in sweep.bodies[1::2]:
            odometry = Odometry(header=header(stamp, "odom"), child_frame_id="base_link")
            pose, link = odometry.pose.pose, tf_message(stamp, "odom", "base_link", body).transforms[0].transform
            pose.position.x, pose.position.y, pose.position.z, pose.orientation = *body[:3], link.rotation
            self.publish("robot_odom", odometry)
        self.publish("robot_pose", PoseStamped(header=odometry.header, pose=pose))
        points, frame = Topics().points(sweep)
        cloud = PointCloud2(header=header(sweep.stamp, frame), height=1, width=len(points), point_step=12)
        cloud.fields = [PointField(name=name, offset=4 * n, datatype=7, count=1) for n, name in enumerate("xyz")]
        cloud.data = array.array("B", np.asarray(points, "<f4").tobytes())
        self.publish("cloud_deskewed", cloud)


def test_it_is_found_and_nav2_gets_the_slice_and_the_transform_on_this_computers_clock(wayfix):
    settings = {name: getattr(recipe(), name).model_dump() for name in ("ros", "bridge")}
    routes = sorted(set(re.findall(r"/utlidar/\w+:/restamped/\w+", GUIDE)))
    with StockGo2() as robot, restamping(*routes), wayfix(tracker="builtin", **settings) as folder:
        sent = robot.heard["map → odom"]
        robot.run_until(lambda: robot.ready and sent and not robot.status["faults"], patience=300)
        assert (pose_of(sent[-1].transform) @ robot.sim.odometry).near(robot.sim.pose, USABLE)
        robot.run_until(lambda: all(abs(seconds(each[-1]) - time.time()) < 1 for each in (sent, robot.heard["/scan"])))
        assert "chosen from the floor at -0.3" in (folder / "log").read_text()
