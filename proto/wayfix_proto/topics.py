"""Who says what to whom. Sockets, replay and the table in the docs all derive from this."""

from dataclasses import dataclass
from enum import Enum

from wayfix_core.floors import Floors
from wayfix_core.grid import MAX_CELLS, Grid
from wayfix_core.scan import Scan
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_proto.record_messages import Recorded, RecordOrder, RecordRequest
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.walk_messages import Outlook, Plan, WalkRequest


class Delivery(Enum):
    QUEUED = "queued"  # every message, in order
    NEWEST = "newest"  # a slow subscriber skips to the newest
    LATCHED = "latched"  # the newest, which a late subscriber also gets
    TO_MANAGER = "to manager"  # from any number of senders
    TO_WORKER = "to worker"  # from the manager to the worker that the message names


MEBIBYTE = 1 << 20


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

    @property
    def max_bytes(self) -> int:
        return _MAX_BYTES.get(self.type, MEBIBYTE)

    @property
    def gatherers(self) -> tuple[str, ...]:
        """The subscribers for which it can wait until something else wakes them."""
        return _GATHERERS.get(self.type, ())

    @property
    def is_optional(self) -> bool:
        """Whether many a stack has no publisher for it."""
        return self.type in (Floors, FloorLoaded, m.SentTransform, Hints, CameraStatus)

    @property
    def unchecked(self) -> tuple[str, ...]:
        """The fields that may hold NaN or an infinity."""
        return _UNCHECKED.get(self.type, ())


ONLOOKERS = ("recorder", "page")

TOPICS = (
    Topic("map", Grid, Delivery.LATCHED, "robot", ("manager", "tracker", "vpr", "capture", "explorer", *ONLOOKERS)),
    Topic("floors", Floors, Delivery.LATCHED, "robot", ("manager", "tracker", "vpr", "explorer", *ONLOOKERS)),
    Topic("floor_loaded", FloorLoaded, Delivery.LATCHED, "robot", ("manager",)),
    Topic("odometry", m.Odometry, Delivery.QUEUED, "robot", ("manager", "tracker", "capture", *ONLOOKERS)),
    Topic("scan", Scan, Delivery.NEWEST, "robot", ("manager", "tracker", "capture", *ONLOOKERS)),
    Topic("image", m.Image, Delivery.NEWEST, "robot", ("vpr", "capture", "recorder")),
    Topic("correction", m.Correction, Delivery.QUEUED, "tracker", ("manager", "capture", "robot", "recorder")),
    Topic("tracked_pose", m.TrackedPose, Delivery.QUEUED, "tracker", ("manager", "lost_detector", "robot", "recorder")),
    Topic("sent_transform", m.SentTransform, Delivery.QUEUED, "robot", ("manager",)),
    Topic("hints", Hints, Delivery.QUEUED, "vpr", ("manager", "robot")),
    Topic("camera_status", CameraStatus, Delivery.LATCHED, "vpr", ("manager", "robot")),
    Topic("lost_status", m.LostStatus, Delivery.LATCHED, "lost_detector", ("manager", "robot")),
    Topic("seed", m.Seed, Delivery.QUEUED, "manager", ("tracker", "lost_detector", "robot")),
    Topic("reset_detector", m.ResetDetector, Delivery.QUEUED, "manager", ("lost_detector",)),
    # Not latched: it comes several times a second, and a repeat could pass for a sign of life.
    Topic("status", m.Status, Delivery.NEWEST, "manager", ("tracker", "vpr", "capture", "robot", *ONLOOKERS)),
    Topic("event", m.Event, Delivery.QUEUED, "manager", ("robot", *ONLOOKERS)),
    Topic("outlook", Outlook, Delivery.NEWEST, "manager", ("explorer",)),
    Topic("plan", Plan, Delivery.NEWEST, "explorer", ("manager", "robot", "page")),
    Topic("record_order", RecordOrder, Delivery.QUEUED, "manager", ("recorder",)),
    Topic("recorded", Recorded, Delivery.QUEUED, "recorder", ("robot", "page")),
    Topic("initial_pose", m.InitialPose, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("floor_hint", FloorHint, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("relocalize", m.Relocalize, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("walk_request", WalkRequest, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("record_request", RecordRequest, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("reset_request", m.ResetRequest, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("heartbeat", m.Heartbeat, Delivery.TO_MANAGER, "anyone", ("manager",)),
    Topic("worker_ready", WorkerReady, Delivery.TO_MANAGER, "csm", ("manager",)),
    Topic("share_result", ShareResult, Delivery.TO_MANAGER, "csm", ("manager",)),
    Topic("worker_map", WorkerMap, Delivery.TO_WORKER, "manager", ("csm",)),
    Topic("search_share", SearchShare, Delivery.TO_WORKER, "manager", ("csm",)),
)

TOPIC_OF = {topic.type: topic for topic in TOPICS}

_MAX_BYTES: dict[type, int] = {**dict.fromkeys((Grid, Floors, WorkerMap), MAX_CELLS + MEBIBYTE), m.Image: 64 * MEBIBYTE}

_GATHERERS: dict[type, tuple[str, ...]] = {
    m.Odometry: ("tracker",),
    m.Status: ("tracker", "vpr"),
    m.TrackedPose: ("lost_detector",),
}

# A broken sensor, tracker or click must reach the manager, which names it.
_UNCHECKED: dict[type, tuple[str, ...]] = {
    Scan: ("ranges", "range_min", "range_max"),
    m.Correction: ("pose",),
    m.TrackedPose: ("pose", "covariance"),
    m.InitialPose: ("pose",),
    m.Status: ("pose", "inputs"),
    m.Event: ("pose",),
    Outlook: ("scan",),
}
