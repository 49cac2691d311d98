"""The qualities of service that Nav2 and tf2 use."""

from typing import Any

from rclpy.node import PublisherEventCallbacks, SubscriptionEventCallbacks  # their own module differs by distribution
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches any publisher
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
EVERY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TF = QoSProfile(depth=100)
TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# rclpy would wait on two events for each topic, at a cost for every message. The graph shows the same mismatches.
NO_SUBSCRIPTION_EVENTS = SubscriptionEventCallbacks(use_default_callbacks=False)
_NO_PUBLISHER_EVENTS = PublisherEventCallbacks(use_default_callbacks=False)


def publisher(node: Any, kind: Any, topic: str, quality: Any) -> Any:
    return node.create_publisher(kind, topic, quality, event_callbacks=_NO_PUBLISHER_EVENTS)
