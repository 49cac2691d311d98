"""A robot with the TF tree of a Go2 under OM1-ros2-sdk."""

import math

from tf2_msgs.msg import TFMessage

from tests.ros.robot import LATCHED, Robot, tf_message
from wayfix_core.pose import Pose

LEGS = ("FL", "FR", "RL", "RR")
JOINTS = [
    link
    for leg in LEGS
    for link in (("base_link", f"{leg}_hip"), (f"{leg}_hip", f"{leg}_thigh"), (f"{leg}_thigh", f"{leg}_calf"))
]
# The URDF has fixed joints where the localizer and odometry publish, too.
FIXED = [("odom", "base_link"), ("base_link", "base_footprint"), ("map", "odom"), ("base_link", "imu")]
FIXED += [(f"{leg}_calf", f"{leg}_foot") for leg in LEGS]


def links(stamp, pairs, pose):
    return TFMessage(transforms=[tf_message(stamp, *pair, pose).transforms[0] for pair in pairs])


class Go2(Robot):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._urdf = self.add_node("robot_state_publisher").create_publisher(TFMessage, "tf_static", LATCHED)
        self.publish_urdf()

    def publish_urdf(self):
        self._urdf.publish(links(self.sim.time, FIXED, Pose()))

    def _step(self):
        super()._step()
        self.publish("tf", links(self.sim.time, JOINTS, Pose(0.1, 0.0, math.sin(self.sim.time))))
