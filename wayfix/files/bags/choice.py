"""Chooses a bag's topics: the one that was named, or else the only one that fits."""

from collections.abc import Sequence
from pathlib import Path

from wayfix.files.bags.bag import TF, Bag
from wayfix_core.errors import WayfixError
from wayfix_proto.ros_settings import RosSettings

SCAN = "sensor_msgs/msg/LaserScan"
ODOMETRY = "nav_msgs/msg/Odometry"
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
MAX_LISTED = 12


def of_kind(bag: Bag, *kinds: str) -> list[str]:
    return sorted(topic for topic, kind in bag.kinds.items() if kind in kinds)


def listed(names: Sequence[str]) -> str:
    shown = [name if name.isprintable() else ascii(name) for name in names[:MAX_LISTED]]
    return ", ".join(shown) + (f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else "")


def scan_topic(bag: Bag, ros: RosSettings, path: Path) -> str:
    if topics := of_kind(bag, SCAN):
        return _choose(topics, ros.scan_topic, "laser", "--scan-topic")
    if not bag.kinds:
        raise WayfixError(f"{path} holds no whole message. Record it again")
    clouds = of_kind(bag, "sensor_msgs/msg/PointCloud2")
    cure = f"Turn {clouds[0]} into scans with pointcloud_to_laserscan" if clouds else "Record the laser's topic too"
    raise WayfixError(f"{path} has no LaserScan messages, only {listed(sorted(bag.kinds))}. {cure}")


def odom_topic(bag: Bag, ros: RosSettings) -> str:
    return _choose(of_kind(bag, ODOMETRY), ros.odom_topic, "odometry", "--odom-topic")


def image_topic(bag: Bag, ros: RosSettings) -> str | None:
    topics = of_kind(bag, *IMAGES)
    if not ros.image_topic:
        # A topic and its compressed twin are one camera, and a depth image is no picture.
        topics = [
            topic for topic in topics if f"{topic}/compressed" not in topics and "depth" not in topic.lower()
        ] or topics
    return _choose(topics, ros.image_topic, "image", "--image-topic") if topics or ros.image_topic else None


def pose_topic(bag: Bag, ros: RosSettings) -> str | None:
    topics = of_kind(bag, POSE)
    if not ros.pose_topic:
        topics = [topic for topic in topics if "initialpose" not in topic]
        topics = [topic for topic in topics if topic.endswith("/amcl_pose")] or topics
    return _choose(topics, ros.pose_topic, "pose", "the setting ros.pose_topic") if topics or ros.pose_topic else None


def tf_topics(bag: Bag, scan_topic: str) -> dict[str, bool]:
    """Whether each is static. Of several robots' trees, that in the laser's namespace."""
    topics = [topic for topic in of_kind(bag, TF) if topic.endswith(("/tf", "/tf_static"))]
    own = [topic for topic in topics if scan_topic.startswith(topic.rpartition("/")[0] + "/")]
    return {topic: topic.endswith("_static") for topic in own or topics}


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
