"""What is said about going to look."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan

WalkAction = Literal["start", "stop", "forbid", "allow"]

REFUSED = "a walk was refused"  # how the event begins
VELOCITY_LIFETIME = 0.25  # s from the scan that a velocity rests on, so that zeros follow any silence within 0.3 s


@dataclass(frozen=True)
class WalkRequest:
    """Starts one walk, or stops it, or forbids all until they are allowed again. The status says who it was `by`."""

    action: WalkAction
    by: str = "a client"


def why_not_start(radius: float | None, ban: str | None, is_ready: bool) -> str | None:
    if radius is None:
        return "the robot's size is not known. Set explore.radius"
    if ban:
        return f"{ban}. `wayfix walk allow` lifts that"
    return "the pose is not in doubt" if is_ready else None


@dataclass(frozen=True)
class WeightedPose:
    """Where the robot may be, and how likely that is. A lone map has no name."""

    map: str
    pose: Pose
    share: float


@dataclass(frozen=True, eq=False)
class Outlook:
    """One scan in a doubt that motion may end. None is sent while anything forbids the robot to move at all.

    `trail` and `odom` are the base at that scan by the laser and by odometry, and it has waited `age` seconds.
    `trail_number` changes when the trail breaks. `places` lie on the maps with these `digests`.
    There are none when the robot may be at some other place, and `unplaced` then says why.
    """

    scan: Scan
    age: float
    trail: Pose
    trail_number: int
    odom: Pose
    places: tuple[WeightedPose, ...]
    digests: tuple[str, ...]
    unplaced: str | None = None
    has_camera: bool = False
    may_drive: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """The explorer's answer to the scan with this `stamp`. `path` is rows of x and y in the odometry frame.

    `hindrance` is why the robot cannot follow it now. One that `is_final` ends the walk.
    `speed` and `turn_rate` hold for `holds_for` seconds after it was sent, which `Client.velocity` sees to.
    """

    stamp: float
    advice: str | None = None
    path: Floats = field(default_factory=lambda: np.empty((0, 2)))
    hindrance: str | None = None
    is_final: bool = False
    speed: float = 0.0
    turn_rate: float = 0.0
    holds_for: float = 0.0

    def __post_init__(self) -> None:
        if self.path.shape[1:] != (2,) or not math.isfinite(self.speed + self.turn_rate + self.holds_for):
            raise WayfixError("a plan needs a finite velocity, and a path of pairs of coordinates")

    @property
    def is_moving(self) -> bool:
        return bool(self.speed or self.turn_rate)
