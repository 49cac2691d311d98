"""Who says what to whom. Sockets, replay and the table in the docs all derive from this."""

from dataclasses import dataclass
from enum import Enum

from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady


class Delivery(Enum):
    QUEUED = "queued"  # every message, in order
    NEWEST = "newest"  # a slow subscriber skips to the newest
    LATCHED = "latched"  # the newest, which a late subscriber also gets
    TO_MANAGER = "to manager"  # from any number of senders
    TO_WORKER = "to worker"  # from the manager to the worker that the message names


@dataclass(frozen=True)
class Topic:
    """`robot` is whatever stands for the robot: the ROS bridge, the simulator or a user's client.

    With Nav2's AMCL, the bridge also stands for `tracker`.
    """

    name: str
    type: type
    delivery: Delivery
    publisher: str
    subscribers: tuple[str, ...]


TOPICS = (
    Topic("map", Grid, Delivery.LATCHED, "robot", ("manager", "tracker", "vpr", "capture")),
    Topic("odometry", m.Odometry, Delivery.QUEUED, "robot", ("manager", "tracker", "capture")),
    Topic("scan", Scan, Delivery.NEWEST, "robot", ("manager", "tracker", "capture")),
    Topic("image", m.Image, Delivery.NEWEST, "robot", ("vpr", "capture")),
    Topic("correction", m.Correction, Delivery.QUEUED, "tracker", ("manager", "capture", "robot")),
    Topic("tracked_pose", m.TrackedPose, Delivery.QUEUED, "tracker", ("manager", "lost_detector", "robot")),
    Topic("hints", Hints, Delivery.QUEUED, "vpr", ("manager", "robot")),
    Topic("camera_status", CameraStatus, Delivery.LATCHED, "vpr", ("manager", "robot")),
    Topic("lost_status", m.LostStatus, Delivery.LATCHED, "lost_detector", ("manager", "robot")),
    Topic("seed", m.Seed, Delivery.QUEUED, "manager", ("tracker", "lost_detector", "robot")),
    Topic("reset_detector", m.ResetDetector, Delivery.QUEUED, "manager", ("lost_detector",)),
    Topic("status", m.Status, Delivery.LATCHED, "manager", ("vpr", "capture", "robot")),
    Topic("event", m.Event, Delivery.QUEUED, "manager", ("robot",)),
    Topic("initial_pose", m.InitialPose, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("relocalize", m.Relocalize, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("reset_request", m.ResetRequest, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("heartbeat", m.Heartbeat, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("worker_ready", WorkerReady, Delivery.TO_MANAGER, "csm", ("manager",)),
    Topic("share_result", ShareResult, Delivery.TO_MANAGER, "csm", ("manager",)),
    Topic("worker_map", WorkerMap, Delivery.TO_WORKER, "manager", ("csm",)),
    Topic("search_share", SearchShare, Delivery.TO_WORKER, "manager", ("csm",)),
)

TOPIC_OF = {topic.type: topic for topic in TOPICS}
