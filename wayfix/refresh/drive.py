"""Finds where the robot surely was: where the whole system was ready, and on the trail that led there."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import NamedTuple

from wayfix.refresh.ray_counts import PlacedScan
from wayfix.refresh.spool import Spool
from wayfix.runs.replay import Playback
from wayfix_core.candidate import Candidate
from wayfix_core.localization.front_end import FrontEnd
from wayfix_core.matching.belief import SLACK, Belief
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Beams, Scan
from wayfix_core.spread import Spread
from wayfix_proto.messages import Odometry

SHORTEST = 3.0  # m of sure driving
LEAST_SHARE = 0.2  # of a drive; any place has a corner that looks like one of another
ON_WALLS = 0.25  # of the returns must bear out a pose that is only carried back
AGREED = Tolerance(0.3, 0.09)  # between the trail and the map


class Keyframe(NamedTuple):
    beams: Beams
    time: float
    on_trail: Pose
    is_broken: bool  # from the keyframe before
    vouched: Pose | None
    floor: str | None  # that was last chosen, if any was


@dataclass
class Drive:
    """How much of a recording is of use. `doubt` is the system's last reason for not being ready."""

    metres: float = 0.0
    sure_metres: float = 0.0
    doubt: str = ""
    scans: int = 0
    ready: int = 0  # of them
    causes: Counter[str] = field(default_factory=Counter)  # for which it was not ready at the others
    reasons: dict[str, str] = field(default_factory=dict)  # the last of each cause
    scores: list[float] = field(default_factory=list)  # of the sure views

    @property
    def fit(self) -> float:
        return median(self.scores or [0.0])

    @property
    def usual_doubt(self) -> str | None:
        return next((self.reasons[cause] for cause, _ in self.causes.most_common(1)), None)

    @property
    def flaw(self) -> str | None:
        """Why it must not change the map."""
        if self.metres < SHORTEST and not self.doubt:
            return f"the robot drove {self.metres:.1f} m, and {SHORTEST:g} m is the least. Record a longer drive"
        if self.sure_metres >= max(SHORTEST, LEAST_SHARE * self.metres):
            return None
        return (
            f"the pose was sure for {self.sure_metres:.1f} m of the {self.metres:.1f} m driven"
            f"{f' ({self.doubt})' if self.doubt else ''}. Check that it is this map's place, or record a longer drive"
        )


def follow(
    steps: Iterable[Playback], fields: Mapping[str, DistanceField], views: Mapping[str, Spool[PlacedScan]]
) -> Drive:
    """Adds the sure views of a replay to their floor's `views`, if it has any, unless the drive has a flaw."""
    drive, before = Drive(), {name: len(each) for name, each in views.items()}
    with Spool[Keyframe]() as keyframes:
        for keyframe in _keyframes(steps, drive):
            keyframes.append(keyframe)
        later: Keyframe | None = None
        for keyframe, fit in _backwards(keyframes, fields):
            stride = keyframe.on_trail.distance(later.on_trail) if later and not later.is_broken else 0.0
            drive.metres, later = drive.metres + stride, keyframe
            if fit:
                drive.sure_metres += stride
                drive.scores.append(fit.score)
                if (floor := fit.map or "") in views:
                    views[floor].append(PlacedScan(fit.pose, keyframe.beams, keyframe.time))
    for name in views if drive.flaw else ():
        views[name].truncate(before[name])
    return drive


def _keyframes(steps: Iterable[Playback], drive: Drive) -> Iterator[Keyframe]:
    front_end, was_ready, floor = FrontEnd(), False, None
    for step in steps:
        if isinstance(step.message, Odometry):
            front_end.add_odometry(step.message.stamp, step.message.pose, step.now)
        if not isinstance(step.message, Scan):
            continue
        status = step.status
        vouched = status.pose if status and status.ready else None
        drive.scans, drive.ready = drive.scans + 1, drive.ready + (step.vouched is not None)
        if status:
            drive.doubt, floor = "" if status.ready else status.reason, status.map
        if status and status.cause:
            drive.causes[status.cause] += 1
            drive.reasons[status.cause] = status.reason
        if latest := front_end.add_scan(step.message, step.now).step:
            is_broken = latest.is_broken or bool(status and status.cause == "in_lift")
            if latest.is_keyframe or is_broken or (vouched and not was_ready):
                yield Keyframe(latest.beams, step.now, latest.pose, is_broken, vouched, floor)
            was_ready = vouched is not None


def _backwards(
    keyframes: Spool[Keyframe], fields: Mapping[str, DistanceField]
) -> Iterator[tuple[Keyframe, Candidate | None]]:
    """Each keyframe from the last to the first, with its fit to the map if its pose is sure."""
    later: Belief | None = None
    floor: str | None = None
    for index in reversed(range(len(keyframes))):
        keyframe, fit = keyframes[index], None
        if keyframe.vouched:
            floor, vouched = keyframe.floor, Belief(keyframe.vouched, SLACK.covariance(), keyframe.on_trail)
            fit = _borne_out(vouched, keyframe, fields[floor or ""])
        elif later and keyframe.floor in (None, floor):  # between two floors, nobody knows when the one ended
            fit = _borne_out(later.carried(keyframe.on_trail), keyframe, fields[floor or ""])
        later = Belief(fit.pose, fit.covariance, keyframe.on_trail) if fit and not keyframe.is_broken else None
        yield keyframe, fit and replace(fit, map=floor)


def _borne_out(expected: Belief, keyframe: Keyframe, field: DistanceField) -> Candidate | None:
    fit = expected.match_beams(field, [keyframe.beams])
    is_held = fit.hits >= ON_WALLS and Spread.of(fit.covariance).metres <= AGREED.metres
    return fit if fit.pose.near(expected.pose, AGREED) and (keyframe.vouched or is_held) else None
