"""Chooses a bag's topics: the one that was named, or else the only one that fits the laser's robot."""

from functools import cached_property
from pathlib import Path

from wayfix.files.bags.bag import TF, Bag
from wayfix_core.errors import WayfixError
from wayfix_proto.ros import livox
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.ros.translation import frame_of, listed

CLOUDS = ("sensor_msgs/msg/PointCloud2", *livox.KINDS)
LIDARS = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MultiEchoLaserScan", *CLOUDS)  # the preferred kind first
ODOMETRY = "nav_msgs/msg/Odometry"
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


class Topics:
    """The topics of one robot. Choosing a laser chooses the robot, and only a setting reaches another's topics."""

    def __init__(self, bag: Bag, ros: RosSettings, path: Path) -> None:
        self._bag, self._ros = bag, ros
        if not bag.kinds:
            raise WayfixError(f"{path} holds no whole message. Record it again")
        preferred = next(filter(None, map(self._all, LIDARS)), None)
        if preferred is None:
            raise WayfixError(
                f"{path} has no LaserScan messages, only {listed(sorted(bag.kinds))}. Record the lidar's topic too"
            )
        self.scan = _choose(
            self._all(*LIDARS) if ros.scan_topic else preferred, ros.scan_topic, "laser", "--scan-topic"
        )
        self._tf = [topic for topic in self._all(TF) if topic.endswith(("/tf", "/tf_static"))]
        self._robots = {"", *map(_namespace, self._tf), *self._robots_without_tf()}
        self._own = self._robot_of(self.scan)
        self.others = {robot for robot in self._robots - {self._own} if self._is_another(robot)}
        """The namespaces of the other robots."""

    def of_kind(self, *kinds: str) -> list[str]:
        return [topic for topic in self._all(*kinds) if self._robot_of(topic) not in self.others]

    def withheld(self, *kinds: str) -> str:
        """Words for a refusal, when only another robot has such a topic."""
        others = [topic for topic in self._all(*kinds) if topic not in self.of_kind(*kinds)]
        return f" for the robot of {self.scan} (another robot's is on {listed(others)})" if others else ""

    def odometry(self) -> str:
        named = self._ros.odom_topic
        return _choose((self._all if named else self.of_kind)(ODOMETRY), named, "odometry", "--odom-topic")

    def image(self) -> str | None:
        if named := self._ros.image_topic:
            return _choose(self._all(*IMAGES), named, "image", "--image-topic")
        topics = self.of_kind(*IMAGES)
        # A topic and its compressed twin are one camera, and a depth image is no picture.
        cameras = [topic for topic in topics if f"{topic}/compressed" not in topics and "depth" not in topic.lower()]
        return _choose(cameras or topics, None, "image", "--image-topic") if topics else None

    def pose(self) -> str | None:
        if named := self._ros.pose_topic:
            return _choose(self._all(POSE), named, "pose", "the setting ros.pose_topic")
        topics = [topic for topic in self.of_kind(POSE) if "initialpose" not in topic]
        topics = [topic for topic in topics if topic.endswith("/amcl_pose")] or topics
        return _choose(topics, None, "pose", "the setting ros.pose_topic") if topics else None

    def tf(self) -> dict[str, bool]:
        """Whether each is static. Robots may share one tree, when their frames have different names."""
        topics = [topic for topic in self._tf if self._robot_of(topic) not in self.others]
        above = [topic for topic in topics if self.scan.startswith(_namespace(topic) + "/")]
        if "" in self.others and not self._shares_tf_names("") and self._frames[self.scan] not in self._frames_of(""):
            above += [topic for topic in self._tf if not _namespace(topic)]
        return {topic: topic.endswith("_static") for topic in above or topics}

    def _all(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self._bag.kinds.items() if kind in kinds)

    @cached_property
    def _frames(self) -> dict[str, str]:
        """The frame of each laser of the chosen one's kind."""
        lasers = self._all(self._bag.kinds[self.scan])
        return {topic: next((frame_of(first) for *_, first in self._bag.messages({topic})), "") for topic in lasers}

    def _frames_of(self, robot: str) -> list[str]:
        return [frame for topic, frame in self._frames.items() if self._robot_of(topic) == robot]

    def _robots_without_tf(self) -> set[str]:
        """A sensor has a namespace too. A robot's also holds odometry or a pose, or prefixes its laser's frame."""
        if len(self._all(self._bag.kinds[self.scan])) == 1:
            return set()
        robots = set()
        for laser, frame in self._frames.items():
            namespace = _namespace(laser)
            while namespace and not (
                any(_namespace(topic) == namespace for topic in self._all(ODOMETRY, POSE))
                or frame.startswith(namespace.rpartition("/")[2] + "/")
            ):
                namespace = _namespace(namespace)
            robots.add(namespace)
        return robots

    def _robot_of(self, topic: str) -> str:
        return max((robot for robot in self._robots if topic.startswith(robot + "/")), key=len)

    def _is_another(self, robot: str) -> bool:
        """One robot may have some of its topics in a namespace, and the rest outside any."""
        has_laser = any(self._robot_of(topic) == robot for topic in self._all(self._bag.kinds[self.scan]))
        return has_laser or bool(robot and self._own) or self._shares_tf_names(robot)

    def _shares_tf_names(self, robot: str) -> bool:
        return any({robot + name, self._own + name} <= set(self._tf) for name in ("/tf", "/tf_static"))


def _namespace(name: str) -> str:
    return name.rpartition("/")[0]


def _choose(topics: list[str], named: str | None, role: str, flag: str) -> str:
    if named and (topic := "/" + named.lstrip("/")) in topics:
        return topic
    if not topics:
        raise WayfixError(f"the bag has no {role} topic, so {named} cannot be read. Leave out {flag}")
    if named:
        raise WayfixError(f"the bag has no {role} topic {named}. Choose with {flag} from {listed(topics)}")
    if len(topics) > 1:
        raise WayfixError(f"the bag has several {role} topics. Choose with {flag} from {listed(topics)}")
    return topics[0]
