"""Finds where the robot surely was: where the whole system was ready, and on the trail that led there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from wayfix.refresh.spool import Spool
from wayfix.refresh.tally import PlacedScan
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


@dataclass
class Drive:
    """How much of a recording is of use. `doubt` is the system's last reason for not being ready."""

    metres: float = 0.0
    sure_metres: float = 0.0
    doubt: str = ""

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


def follow(steps: Iterable[Playback], field: DistanceField, views: Spool[PlacedScan]) -> Drive:
    """Adds the sure views of a replay to `views`, unless the drive has a flaw."""
    drive, before = Drive(), len(views)
    with Spool[Keyframe]() as keyframes:
        for keyframe in _keyframes(steps, drive):
            keyframes.append(keyframe)
        later: Keyframe | None = None
        for keyframe, fit in _backwards(keyframes, field):
            stride = keyframe.on_trail.distance(later.on_trail) if later and not later.is_broken else 0.0
            drive.metres, later = drive.metres + stride, keyframe
            if fit:
                drive.sure_metres += stride
                views.append(PlacedScan(fit.pose, keyframe.beams, keyframe.time))
    if drive.flaw:
        views.truncate(before)
    return drive


def _keyframes(steps: Iterable[Playback], drive: Drive) -> Iterator[Keyframe]:
    front_end, was_ready = FrontEnd(), False
    for step in steps:
        if isinstance(step.message, Odometry):
            front_end.add_odometry(step.message.stamp, step.message.pose, step.now)
        if not isinstance(step.message, Scan):
            continue
        status = step.status
        vouched = status.pose if status and status.ready else None
        if status:
            drive.doubt = "" if status.ready else status.reason
        if latest := front_end.add_scan(step.message, step.now).step:
            if latest.is_keyframe or (vouched and not was_ready):
                yield Keyframe(latest.beams, step.now, latest.pose, latest.is_broken, vouched)
            was_ready = vouched is not None


def _backwards(keyframes: Spool[Keyframe], field: DistanceField) -> Iterator[tuple[Keyframe, Candidate | None]]:
    """Each keyframe from the last to the first, with its fit to the map if its pose is sure."""
    later: Belief | None = None
    for index in reversed(range(len(keyframes))):
        keyframe, fit = keyframes[index], None
        if keyframe.vouched:
            fit = _borne_out(Belief(keyframe.vouched, SLACK.covariance(), keyframe.on_trail), keyframe, field)
        elif later:
            fit = _borne_out(later.carried(keyframe.on_trail), keyframe, field)
        later = Belief(fit.pose, fit.covariance, keyframe.on_trail) if fit and not keyframe.is_broken else None
        yield keyframe, fit


def _borne_out(expected: Belief, keyframe: Keyframe, field: DistanceField) -> Candidate | None:
    fit = expected.match_beams(field, [keyframe.beams])
    is_held = fit.hits >= ON_WALLS and Spread.of(fit.covariance).metres <= AGREED.metres
    return fit if fit.pose.near(expected.pose, AGREED) and (keyframe.vouched or is_held) else None
