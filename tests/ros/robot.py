"""A simulated robot as ROS sees it: a map server, the sensors, TF and an AMCL. It moves only while it is run.

`python -m tests.ros.robot` runs one for ever.
"""

import array
import json
import math
import time
from collections import defaultdict

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, Quaternion, TransformStamped
from nav_msgs import msg as nav
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data, qos_profile_system_default
from sensor_msgs import msg as sensor
from std_msgs.msg import Bool, Header, String
from tf2_msgs.msg import TFMessage

from tests.nav2 import amcl, tf2
from wayfix.sim import Simulator, generate_building
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, Odometry, Seed
from wayfix_ros_bridge.polling import take_waiting

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PATIENCE = 60.0  # s; generous, as the machine may be busy
USABLE, NOT_WRONG = Tolerance(0.3, math.radians(6)), Tolerance(0.5, math.radians(10))
PLANAR = np.ix_((0, 1, 5), (0, 1, 5))
BUILDING = generate_building(seed=1, size=20)


def header(stamp, frame):
    sec, nanosec = divmod(round(stamp * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def tf_message(stamp, parent, child, transform):
    link = TransformStamped(header=header(stamp, parent), child_frame_id=child)
    x, y, z, qx, qy, qz, qw = map(float, Transform.from_pose(transform) if len(transform) == 3 else transform)
    link.transform.translation.x, link.transform.translation.y, link.transform.translation.z = x, y, z
    link.transform.rotation = Quaternion(x=qx, y=qy, z=qz, w=qw)
    return TFMessage(transforms=[link])


def place(message, pose):
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation = Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2))


def pose_message(stamp, pose, covariance, frame="map"):
    message = PoseWithCovarianceStamped(header=header(stamp, frame))
    place(message.pose.pose, pose)
    message.pose.covariance.reshape(6, 6)[PLANAR] = covariance
    return message


def pose_of(message):
    """Of a Pose or a Transform."""
    at, turn = (getattr(message, name) for name in message.get_fields_and_field_types())
    return Pose(at.x, at.y, 2 * math.atan2(turn.z, turn.w))


def map_message(grid, frame="map"):
    message = nav.OccupancyGrid(header=header(0, frame), data=array.array("b", grid.cells.tobytes()))
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution = grid.resolution
    place(message.info.origin, grid.origin)
    return message


class Amcl:
    """The model of AMCL behind Nav2's topics, remapped as deploy/nav2.launch.py does it."""

    def __init__(self, robot, remapped):
        remap = ["--ros-args", "-r", "amcl:initialpose:=initialpose_validated"] if remapped else []
        self.node = robot.add_node("amcl", cli_args=remap)
        self.filter = amcl.Amcl()
        self.filter.handle(BUILDING.grid, robot.sim.time)
        self.seeds = []
        self._sim = robot.sim
        self._poses = self.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._tf = self.node.create_publisher(TFMessage, "tf", 100)
        self.node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._seed, qos_profile_system_default)

    def _seed(self, message):
        turn = message.pose.pose.orientation
        is_unit = abs(turn.x**2 + turn.y**2 + turn.z**2 + turn.w**2 - 1) < 1e-4
        if is_unit and message.header.frame_id == "map" and message.header.stamp.nanosec < 1e9:
            covariance = message.pose.covariance.reshape(6, 6)[PLANAR]
            self.seeds.append(Seed(seconds(message), pose_of(message.pose.pose), covariance))
            self.handle(self.seeds[-1])

    def handle(self, message):
        for said in self.filter.handle(message, self._sim.time):
            if isinstance(said, Correction):
                self._tf.publish(tf_message(said.stamp, "map", "odom", said.pose))
            else:
                self._poses.publish(pose_message(said.stamp, said.pose, said.covariance))


class Robot:
    """`heard` has every message that came on each topic that Wayfix publishes, and `map → odom` from TF."""

    def __init__(self, start=BUILDING.start, *, namespace="", camera=None, without=()):
        self.sim = Simulator(BUILDING.grid, start, seed=1, camera=camera)
        self.amcl, self.each_step = None, None
        self.heard, self._lookup = defaultdict(list), tf2.Buffer()
        self._namespace, self._executor, self._next_step = namespace, SingleThreadedExecutor(), 0.0
        self.node = self.add_node("robot")
        topics = {
            "map": (nav.OccupancyGrid, LATCHED),
            "tf_static": (TFMessage, LATCHED),
            "tf": (TFMessage, 100),
            "odom": (nav.Odometry, 10),
            "scan": (sensor.LaserScan, qos_profile_sensor_data),
            "image": (sensor.Image, qos_profile_sensor_data),
            "initialpose": (PoseWithCovarianceStamped, 10),
        }
        self.publishers = {
            topic: self.node.create_publisher(kind, topic, qos)
            for topic, (kind, qos) in topics.items()
            if topic not in without
        }
        self.publish("map", map_message(BUILDING.grid))
        self.publish("tf_static", tf_message(0, "base_link", "laser", self.sim.laser.mount))
        for topic, kind, qos in (
            ("wayfix/ready", Bool, 10),
            ("wayfix/status", String, 10),
            ("wayfix/candidates", PoseArray, LATCHED),
            ("lost_detector/status", String, LATCHED),
            ("vpr_query_ready", Bool, LATCHED),
            ("visual_pose_hint", PoseWithCovarianceStamped, 10),
            ("amcl_pose", PoseWithCovarianceStamped, LATCHED),
            ("/diagnostics", DiagnosticArray, 10),
        ):
            self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        self._tf = self.node.create_subscription(TFMessage, "tf", self._on_tf, 100)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self._executor.get_nodes():
            node.destroy_node()
        self._executor.shutdown()

    def add_node(self, name, **options):
        node = rclpy.create_node(name, namespace=self._namespace, start_parameter_services=False, **options)
        self._executor.add_node(node)
        return node

    def start_amcl(self, *, remapped=True):
        self.amcl = Amcl(self, remapped)

    def stop_amcl(self):
        self._executor.remove_node(self.amcl.node)
        self.amcl.node.destroy_node()
        self.amcl = None

    def stop_hearing_tf(self):
        self.node.destroy_subscription(self._tf)

    def publish(self, topic, message):
        if topic in self.publishers:
            self.publishers[topic].publish(message)

    def click(self, pose):
        """As RViz's 2D Pose Estimate does."""
        self.publish("initialpose", pose_message(self.sim.time, pose, np.diag([0.5, 0.5, math.radians(15)]) ** 2))

    @property
    def ready(self):
        return bool(self.heard["wayfix/ready"]) and self.heard["wayfix/ready"][-1].data

    @property
    def status(self):
        return defaultdict(str, json.loads(self.heard["wayfix/status"][-1].data) if self.heard["wayfix/status"] else {})

    @property
    def diagnostics(self):
        """All the text of the latest."""
        parts = self.heard["/diagnostics"][-1].status if self.heard["/diagnostics"] else []
        return "\n".join(f"{pair.key}: {pair.value}" for part in parts for pair in part.values)

    @property
    def is_right(self):
        """Whether Wayfix vouches, and the pose that Nav2 would drive on is the true one."""
        pose = self._lookup.robot_pose()
        return self.ready and pose is not None and pose.near(self.sim.pose, NOT_WRONG)

    def check_pose(self):
        """On a busy machine TF queues up here, and the bridge may date a transform by one reading of odometry later."""
        self.run(0.05)
        take_waiting(self._tf)
        assert self.is_right

    def names(self, fault):
        return any(fault in text for text in self.status["faults"]) and fault in self.diagnostics

    def run(self, seconds):
        end = self.sim.time + seconds
        self.run_until(lambda: self.sim.time >= end, math.inf)

    def run_until(self, condition, patience=PATIENCE, *, is_paused=False):
        deadline = time.monotonic() + patience
        while not condition():
            now = time.monotonic()
            assert now < deadline, f"still waiting, and Wayfix says {dict(self.status)}"
            if now >= self._next_step:
                self._next_step = now + 1 / self.sim.laser.rate
                if not is_paused:
                    self._step()
            self._executor.spin_once(max(self._next_step - time.monotonic(), 0.0))

    def _on_tf(self, message):
        for link in message.transforms:
            if link.header.frame_id == "map":
                self.heard["map → odom"].append(link)
                self._lookup.hear(Correction(seconds(link), pose_of(link.transform)))

    def _step(self):
        for message in self.sim.step():
            self.send(message)
            self._lookup.hear(message)
            if self.amcl and not isinstance(message, Image):
                self.amcl.handle(message)
        if self.each_step:
            self.each_step()

    def send(self, message):
        match message:
            case Odometry(stamp, pose):
                self.publish("tf", tf_message(stamp, "odom", "base_link", pose))
                odometry = nav.Odometry(header=header(stamp, "odom"), child_frame_id="base_link")
                place(odometry.pose.pose, pose)
                self.publish("odom", odometry)
            case Scan():
                scan = sensor.LaserScan(header=header(message.stamp, "laser"), scan_time=message.duration)
                for name in ("angle_min", "angle_increment", "range_min", "range_max"):
                    setattr(scan, name, float(getattr(message, name)))
                scan.ranges = array.array("f", message.ranges.tobytes())
                self.publish("scan", scan)
            case Image(stamp, encoding, data, width, height, step):
                image = sensor.Image(header=header(stamp, "camera"), encoding=encoding, data=array.array("B", data))
                image.width, image.height, image.step = width, height, step
                self.publish("image", image)


if __name__ == "__main__":
    rclpy.init()
    with Robot() as robot:
        robot.start_amcl()
        robot.sim.wander(avoid=BUILDING.twins)
        robot.run(math.inf)
