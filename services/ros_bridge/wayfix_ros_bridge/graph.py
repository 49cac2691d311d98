"""Reads the ROS graph to say why a topic is silent, or why AMCL would not hear a seed."""

from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from wayfix_proto.ros import livox
from wayfix_ros_bridge.names import Names

UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"
NAV2_DRIVERS = (
    "behavior_server",
    "collision_monitor",
    "controller_server",
    "docking_server",
    "following_server",
    "velocity_smoother",
)


def type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _node(endpoint: Any) -> str:
    if endpoint.node_name == UNKNOWN_NODE:
        return "a node"
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def _mismatch(offered: Any, wanted: Any) -> tuple[str, str] | None:
    if offered.reliability == ReliabilityPolicy.BEST_EFFORT and wanted.reliability == ReliabilityPolicy.RELIABLE:
        return "best effort", "reliable"
    if offered.durability == DurabilityPolicy.VOLATILE and wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        return "volatile", "transient local"
    return None


def _unreadable(livox_kind: str) -> str:
    return (
        f"{livox_kind}, and the bridge lacks that package. Set the driver's xfer_format to 0, which gives a "
        "PointCloud2, or start the bridge with the driver's workspace sourced"
    )


def offered(node: Any, topic: str, kinds: Sequence[Any]) -> Any:
    """The first of these types that somebody publishes on the topic, or None."""
    types = {publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)}
    return next((kind for kind in kinds if type_name(kind) in types), None)


def wanted(node: Any, topic: str, kinds: Sequence[Any]) -> Any:
    """The same for one that somebody subscribes to."""
    types = {subscription.topic_type for subscription in node.get_subscriptions_info_by_topic(topic)}
    return next((kind for kind in kinds if type_name(kind) in types), None)


def mismatches(node: Any, topic: str, kind: Any, qos: Any) -> Iterator[str]:
    """The publishers that cannot reach a subscription, although they are on its topic."""
    for publisher in node.get_publishers_info_by_topic(topic):
        if publisher.topic_type in livox.KINDS and publisher.topic_type != type_name(kind):
            yield f"{_node(publisher)} publishes {topic} as {_unreadable(publisher.topic_type)}"
        elif publisher.topic_type != type_name(kind):
            yield f"{_node(publisher)} publishes {topic} as {publisher.topic_type}, but it must be {type_name(kind)}"
        elif policies := _mismatch(publisher.qos_profile, qos):
            yield f"QoS mismatch: {_node(publisher)} publishes {topic} as {policies[0]}, but it must be {policies[1]}"


def why_silent(node: Any, topic: str, kinds: Sequence[Any], setting: str, ours: Container[str]) -> str:
    """`ours` are the bridge's own inputs, which are in the graph whether or not anything publishes them."""
    if publishers := node.get_publishers_info_by_topic(topic):
        return (
            f"nothing has arrived on {topic}, although {_node(publishers[0])} offers it. "
            "Check that this node is active, and that the network carries its data"
        )
    known, wanted = node.get_topic_names_and_types(), set(map(type_name, kinds))
    if alike := sorted(name for name, types in known if wanted & set(types) and name not in ours):
        return f"nothing publishes {topic}. Start its node, or set {setting}: there is {', '.join(alike[:5])}"
    if setting == "ros.scan_topic" and (own := [(name, types[0]) for name, types in known if types[0] in livox.KINDS]):
        return f"nothing publishes {topic}. Set {setting}: there is {own[0][0]}, as {_unreadable(own[0][1])}"
    if len(node.get_node_names()) > 1:
        return f"nothing publishes {topic}. Start its node, or set {setting}"
    return (
        f"nothing publishes {topic}, and no other node is in sight. "
        "Start the robot's, or check ROS_DOMAIN_ID, RMW_IMPLEMENTATION and the DDS interface"
    )


def has_nav2(node: Any) -> bool:
    return any(name in NAV2_DRIVERS for name in node.get_node_names())


def nav2_publishers(node: Any, topic: str) -> list[str]:
    return sorted({_node(each) for each in node.get_publishers_info_by_topic(topic) if _is_nav2(node, each)})


def _is_nav2(node: Any, endpoint: Any) -> bool:
    """Under another name, a server of Nav2 is known by its bond with the lifecycle manager."""
    if endpoint.node_name in NAV2_DRIVERS:
        return True
    with suppress(RuntimeError, ValueError):  # the node is gone, or its name is not known yet
        topics = node.get_publisher_names_and_types_by_node(endpoint.node_name, endpoint.node_namespace)
        return any("bond" in topic.split("/") for topic, _ in topics)
    return False


def deaf_amcl(node: Any, names: Names, *, has_spoken: bool) -> str | None:
    """AMCL is among the nodes on the pose topic. Another may be an idle relay, such as Zenoh's bridge."""
    raw, validated = names["initialpose"], names["initialpose_validated"]
    publishers = {_node(publisher) for publisher in node.get_publishers_info_by_topic(names.pose)}
    if not publishers:
        return f"nothing publishes {names.pose}. Start AMCL, or set ros.pose_topic, or use the built-in tracker"
    amcl = {name for name in publishers if "amcl" in name} or (publishers if has_spoken else set())
    gated, ungated = (set(map(_node, node.get_subscriptions_info_by_topic(topic))) for topic in (validated, raw))
    if (deaf := amcl & ungated - {"a node"}) and not amcl & gated:
        return f"{min(deaf)} lacks the remap, and listens to {raw}. Start it with -r initialpose:={validated}"
    if not gated:
        return f"nothing listens to {validated}. Start AMCL with the remap -r initialpose:={validated}"
    return None
