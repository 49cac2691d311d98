"""One message of every topic, and frames that are no message."""

import dataclasses
import math

import msgpack
import numpy as np

from wayfix_core.floors import Floor, Floors
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto import messages as m
from wayfix_proto.camera_messages import CameraStatus, Hint, Hints
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_proto.record_messages import Recorded, RecordOrder, RecordRequest
from wayfix_proto.search_messages import SearchShare, ShareResult, WorkerMap, WorkerReady
from wayfix_proto.transport.codec import VERSION, encode
from wayfix_proto.walk_messages import Outlook, Plan, WalkRequest, WeightedPose

POSE = Pose(1.5, -2.0, 0.25)
GRID = Grid(np.array([[0, 100, -1], [100, 0, 0]], np.int8), 0.05, POSE)
SCAN = Scan([1.0, math.nan, math.inf, 0.0, 2.5], -1.0, 0.5, stamp=1.7e9, mount=Transform(x=0.2))
HEARTBEAT = m.Heartbeat("csm", 42, "röbot", 3, (m.Fault("no laser", blocks=True),))
STATUS = m.Status(
    m.State.MONITORING,
    ready=True,
    reason="it fits",
    stamp=1.7e9,
    pose=POSE,
    score=0.9,
    candidates=(m.Place(POSE, 0.8),),
    faults=("one", "two"),
    inputs=(m.InputStatus("scan", 10.0, 0.02),),
    services=(HEARTBEAT,),
)
SAMPLES = (
    GRID,
    SCAN,
    HEARTBEAT,
    STATUS,
    m.Odometry(1.7e9, POSE),
    m.Image(1.7e9, "mono8", b"\x00\xff", 2, 1, 2),
    m.Correction(1.7e9, POSE),
    m.SentTransform(1.7e9, POSE),
    m.TrackedPose(1.7e9, POSE, np.eye(3)),
    Hints(1.7e9, (Hint(POSE, 0.4, verified=True),)),
    CameraStatus(True, "fine"),
    m.LostStatus("confused"),
    m.Seed(1.7e9, POSE, np.eye(3)),
    m.ResetDetector(),
    m.Event(1.7e9, "seed", m.State.SEEDING_AMCL, "why"),
    m.InitialPose(Transform.from_pose(POSE)),
    m.Relocalize(),
    Floors((Floor("cellar", GRID), Floor("1", GRID)), are_switched=True),
    FloorHint("cellar"),
    FloorLoaded(None),
    m.ResetRequest(),
    RecordRequest(),
    RecordOrder(),
    Recorded("/state/recordings/0001"),
    WalkRequest("stop", "teleoperation"),
    Outlook(SCAN, 0.01, POSE, 3, POSE, (WeightedPose("cellar", POSE, 0.5),), ("digest",)),
    Plan(1.7e9, "walk 1 m ahead", np.eye(2), speed=0.4, holds_for=0.2),
    WorkerReady("w", "digest"),
    ShareResult("w", 7, 0, np.ones((2, 5))),
    WorkerMap("w", GRID),
    SearchShare("w", 7, "digest", SCAN.beams(), 0, 2),
)


def frame(topic, fields, version=VERSION, sent=None):
    return msgpack.packb([version, topic, sent, fields])


def fields_of(message):
    return msgpack.unpackb(encode(message))[3]


def garbage(topic):
    """Messages, each a list of frames, that no socket takes."""
    return [
        [b""],
        [b"\xc1\xff\x00"],
        [frame(topic, {}, version=VERSION + 1)],
        [frame("gossip", {})],
        [frame(topic, [1, 2])],
        [encode(m.Relocalize()), b"a second frame"],
        [b"\xdd\xff\xff\xff\xff"],
        [bytes(2 << 20)],
    ]


def same(one, other):
    if type(one) is not type(other):
        return False
    if dataclasses.is_dataclass(one):
        return all(same(getattr(one, field.name), getattr(other, field.name)) for field in dataclasses.fields(one))
    if isinstance(one, np.ndarray):
        return one.dtype == other.dtype and np.array_equal(one, other, equal_nan=True)
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other or (one != one and other != other)
