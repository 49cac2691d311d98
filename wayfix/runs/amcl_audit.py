"""Judges the AMCL poses that a recording already holds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from wayfix.files.bags import Recording
from wayfix.files.bags.choice import POSE
from wayfix.runs.replay import Playback
from wayfix_core.errors import WayfixError
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread
from wayfix_proto.messages import Correction, Odometry, State, Status, TrackedPose
from wayfix_proto.service import Timed

Label = Literal["right", "wrong", "unknown"]

SAME_SCAN = 0.5  # s between a pose's stamp and the scan that judges it
BLIP = 1.0  # s; a spell of doubt shorter than this does not split the spell around it


def as_tracker(recording: Recording) -> Iterator[Timed]:
    """Sends `map → odom` for each scan from AMCL's latest pose, as AMCL did, whether or not that was recorded."""
    if recording.pose_topic is None:
        whose = recording.topics.withheld(POSE)
        raise WayfixError(f"{recording.path} holds no pose of AMCL's{whose}. Record /amcl_pose too")
    odometry = OdometryHistory()
    correction: Pose | None = None
    estimate: TrackedPose | None = None
    last_scan: Scan | None = None
    for now, message in recording:
        if isinstance(message, Odometry):
            odometry.add(message.stamp, message.pose, now)
        estimate = message if isinstance(message, TrackedPose) else estimate
        # A latched pose is often recorded before any odometry.
        if estimate and (odom := odometry.at(estimate.stamp)):
            correction, estimate = estimate.pose @ odom.inverse(), None
        if isinstance(message, Scan):
            correction = None if message.jumps_back(last_scan) else correction
            last_scan = message
            if correction:
                yield now, Correction(message.stamp, correction)
        if not isinstance(message, Correction):
            yield now, message


def real_pose(status: Status) -> Pose | None:
    """Where Wayfix is sure that the robot is. A recorded AMCL takes no seed, so the manager goes on offering it."""
    if status.ready:
        return status.pose
    return status.candidates[0].pose if status.state is State.SEEDING_AMCL else None


def label(pose: Pose | None, status: Status) -> Label:
    real = real_pose(status)
    if pose is None or real is None:
        return "unknown"
    return "right" if pose.near(real, DISTINCT) else "wrong"


@dataclass
class Spell:
    """Scans in a row with one label."""

    label: Label
    first: Status
    start: float
    end: float


class Judgement:
    def __init__(self) -> None:
        self.spells: list[Spell] = []
        self.spreads: dict[Label, list[Spread]] = {"right": [], "wrong": [], "unknown": []}
        self._recent: deque[tuple[float, Status]] = deque(maxlen=50)

    def add(self, step: Playback) -> None:
        if isinstance(step.message, Scan) and step.status:
            self._recent.append((step.message.stamp, step.status))
            self._extend(label(step.status.pose, step.status), step.message.stamp, step.status)
        elif isinstance(estimate := step.message, TrackedPose) and self._recent:
            stamp, status = min(self._recent, key=lambda seen: abs(seen[0] - estimate.stamp))
            is_comparable = abs(stamp - estimate.stamp) <= SAME_SCAN and estimate.pose.is_finite()
            self.spreads[label(estimate.pose, status) if is_comparable else "unknown"].append(
                Spread.of(estimate.covariance)
            )

    def lines(self) -> Iterator[str]:
        for spell in self.spells:
            span = f"{spell.start - self.spells[0].start:7.1f} to {spell.end - self.spells[0].start:6.1f} s"
            said, real = spell.first.pose, real_pose(spell.first)
            if spell.label == "wrong" and said and real:
                yield f"{span}  AMCL was wrong by {said.gap(real)}: it said {said}, and the robot was at {real}"
            elif spell.label == "right":
                yield f"{span}  AMCL was right"
            else:
                yield f"{span}  cannot tell: {spell.first.reason if said else 'AMCL had given no pose'}"

    def _extend(self, now_label: Label, stamp: float, status: Status) -> None:
        spells = self.spells
        if len(spells) > 1 and spells[-1].label == "unknown" != now_label and stamp - spells[-1].start < BLIP:
            spells.pop()
        if spells and spells[-1].label == now_label and (spells[-1].first.pose is None) == (status.pose is None):
            spells[-1].end = stamp
        else:
            spells.append(Spell(now_label, status, stamp, stamp))
