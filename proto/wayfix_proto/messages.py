"""The messages between services. Each type is one topic: see `topics`.

A `stamp` is on the robot's clock, in seconds. Poses are those of the base in the map frame unless said otherwise,
and covariances are over x, y and yaw. `Grid` and `Scan` from the core are messages too.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal

from wayfix_core.arrays import Floats, are_numbers
from wayfix_core.candidate import check_covariance
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform, as_transform

TrackerKind = Literal["amcl", "builtin"]
EventKind = Literal["state", "ready", "not_ready", "seed", "accepted", "rejected", "forwarded", "fault"]
BRIDGE = "ros_bridge"  # its name in heartbeats
OUTSIDE_POSE = "outside pose"  # what each verdict on one calls it


class State(str, Enum):
    WAITING_FOR_MAP = "WAITING_FOR_MAP"
    GLOBAL_LOCALIZING = "GLOBAL_LOCALIZING"
    SEEDING_AMCL = "SEEDING_AMCL"
    MONITORING = "MONITORING"
    RECOVERING = "RECOVERING"


@dataclass(frozen=True)
class Odometry:
    """The base in the odometry frame."""

    stamp: float
    pose: Pose

    def __post_init__(self) -> None:
        if not (isinstance(self.pose, Iterable) and are_numbers(self.stamp, *self.pose)):
            raise WayfixError("odometry must be finite: a stamp, and then a Pose")


@dataclass(frozen=True)
class Image:
    """A camera frame as ROS sent it. A CompressedImage has the encoding `compressed`, and no size."""

    stamp: float
    encoding: str
    data: bytes
    width: int = 0
    height: int = 0
    step: int = 0
    big_endian: bool = False


@dataclass(frozen=True)
class Correction:
    """The tracker's `map → odom`, sent for every scan and valid up to `stamp`. A broken tracker sends NaN."""

    stamp: float
    pose: Pose


@dataclass(frozen=True)
class SentTransform:
    """A `map → odom` of the built-in tracker, as the bridge has dated it and sent it on TF."""

    stamp: float
    pose: Pose


@dataclass(frozen=True, eq=False)
class TrackedPose:
    """The tracker's estimate at one scan: AMCL's `/amcl_pose`. A broken tracker sends NaN."""

    stamp: float
    pose: Pose
    covariance: Floats

    def __post_init__(self) -> None:
        check_covariance(self.covariance)


@dataclass(frozen=True)
class InitialPose:
    """Where somebody says the robot is now, exactly as they sent it. The manager judges it. A `Pose` will do too.

    `map` is its floor. By default that is the one which Nav2 shows, or else whichever fits best.
    """

    pose: Transform
    frame: str = "map"
    map: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "pose", as_transform(self.pose))


@dataclass(frozen=True, eq=False)
class Seed:
    """Restarts the tracker around a pose: `/initialpose_validated`. `map` is its floor, where there are several.

    One that `is_guess` only makes `map → odom` exist, and is not vouched for.
    """

    stamp: float
    pose: Pose
    covariance: Floats
    map: str | None = None
    is_guess: bool = False

    def __post_init__(self) -> None:
        check_covariance(self.covariance)
        if not (self.pose.is_finite() and math.isfinite(self.stamp + sum(self.covariance.ravel().tolist()))):
            raise WayfixError("a seed must be finite")


@dataclass(frozen=True)
class Relocalize:
    """Asks the manager to forget the pose and search again."""


@dataclass(frozen=True)
class LostStatus:
    status: Literal["normal", "confused", "lost"]


@dataclass(frozen=True)
class ResetRequest:
    """Asks the manager to reset the lost detector: `/lost_detector/reset`."""


@dataclass(frozen=True)
class ResetDetector:
    """Empties the lost detector's queue."""


@dataclass(frozen=True)
class Fault:
    """Something wrong that a service can name. While one `blocks`, nothing is vouched for or seeded."""

    text: str
    blocks: bool = False


@dataclass(frozen=True)
class Heartbeat:
    """A process is alive. `dropped` counts the messages that it could not decode."""

    name: str
    pid: int
    host: str
    dropped: int = 0
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class InputStatus:
    name: str
    rate: float  # Hz
    age: float  # s


@dataclass(frozen=True)
class Place:
    """A pose that is still in the running, with its score on the latest scan."""

    pose: Pose
    score: float
    map: str | None = None


@dataclass(frozen=True)
class Status:
    """What the manager believes. `pose` and `score` are those at the scan with this `stamp`.

    `pose` is the tracked pose, and may be wrong unless `ready`. `candidates` lists the open rivals, best first.
    `look_alikes` are the other places that the scan fits while the tracked pose stands.
    `confidence` is the probability of the likeliest place, and `map_fit` the usual score of a sure pose on this map.
    Where there are several floors, `map` is the one that was last chosen.
    `cause` is a short, stable code for why it is not ready. Later releases may add codes.
    `error_bound` is how many metres `pose` can be off if any one of the map, the laser and odometry misleads.
    `ready_for` is for how many seconds after it was sent `ready` holds. The scan behind it is then too old.
    `advice` is a move that may end the doubt, in words. `walk` says whether Wayfix may make it: `off`, `allowed`,
    `walking`, `stopped` or `forbidden`. Later releases may add words. `walk_reason` is why it stands still.
    `lasted` is for how many seconds `ready` has been as it is. `map_id` tells this map or these floors from others.
    `scan_delay` is by how many seconds the scans' stamps were found to be late. Wayfix allows for that.
    """

    state: State
    ready: bool
    reason: str
    stamp: float | None = None
    pose: Pose | None = None
    score: float | None = None
    candidates: tuple[Place, ...] = ()
    look_alikes: tuple[Pose, ...] = ()
    lost_detector: str = "normal"
    camera: str = ""
    faults: tuple[str, ...] = ()
    inputs: tuple[InputStatus, ...] = ()
    services: tuple[Heartbeat, ...] = ()
    confidence: float | None = None
    map_fit: float | None = None
    map: str | None = None
    cause: str | None = None
    error_bound: float | None = None
    ready_for: float | None = None
    advice: str | None = None
    walk: str = "off"
    walk_reason: str | None = None
    lasted: float | None = None
    map_id: str | None = None
    version: str | None = None
    scan_delay: float = 0.0


STATUS_PERIOD = 0.2  # s; the manager never stays silent for longer
STATUS_LIFETIME = 0.8  # s; an older status is a dead manager's, and its `ready` is void
BRIEF = 1.0  # s; `ready` that returns for less is flickering, and each drop cancels a goal


@dataclass(frozen=True)
class Event:
    """Something that the manager decided, and why. `cause` is the status's at that moment."""

    stamp: float
    event: EventKind
    state: State
    reason: str
    pose: Pose | None = None
    score: float | None = None
    map: str | None = None
    cause: str | None = None

    @property
    def is_verdict(self) -> bool:
        """Whether it answers an `InitialPose`. Hints of the floor and walks are rejected too."""
        return self.event in ("accepted", "rejected", "forwarded") and OUTSIDE_POSE in self.reason.partition(":")[0]
