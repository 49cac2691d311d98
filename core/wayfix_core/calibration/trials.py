"""Tries other readings of the scans against the map, until the plain one has proved best or one of them has."""

import math
from collections import deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from wayfix_core.calibration.warp_odds import MOST, NOISE, Fit, WarpOdds
from wayfix_core.calibration.warps import MIRROR, PLAIN, SWEEPS, Warp, ladder, straightness
from wayfix_core.candidate import Candidate, Location
from wayfix_core.localization.trail import Step
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan

# All are log odds.
SUSPECTED, PROVED, CLEARED = 1.5, 11.0, -14.0
CONVINCING = 12.0  # the evidence of a fit that leaves no room for a much better one

KEPT = 2  # rivals beside the mirror
NEW_VIEW = Tolerance(0.7, 0.8)


@dataclass
class Rival:
    warp: Warp
    settled: float = 0.0  # its log odds against the plain reading, by the views before the latest
    gain: float = 0.0  # and what that one adds
    floor: str = ""
    is_backed: bool = False  # by odometry
    wins: deque[Warp] = field(default_factory=lambda: deque(maxlen=25))

    @property
    def odds(self) -> float:
        # No true fault loses a view by that much. So it was mended, or the robot is on another floor.
        settled = min(self.settled, 0.0) if self.gain <= -MOST else self.settled
        return min(max(settled + self.gain, CLEARED), PROVED + MOST)

    @property
    def is_proved(self) -> bool:
        return self.odds >= PROVED


class Trials:
    """Those of one map, or of one set of floors."""

    def __init__(self, fields: Mapping[str, DistanceField], odometry_scale: float = 1.0) -> None:
        """`odometry_scale` is what odometry reports for one of the laser's metres, if the map may side with it."""
        self.question: Scan | None = None
        """What the map is to be searched for next. The best fit goes to `answer`."""
        self.is_pending = False
        """Whether the latest view has yet to be tried mirrored."""
        self._fields, self._mirror = fields, Rival(MIRROR)
        self._rivals, self._cleared = [self._mirror], set[str]()
        if odometry_scale not in (0, 1):
            self._rivals.append(Rival(Warp(scale=odometry_scale), is_backed=True))
        self._views = self._telling = 0  # all, and those before the latest that favoured any reading
        self._rungs = deque[Warp]()
        self._straightness = np.zeros(len(SWEEPS))
        self._floor = ""
        self._viewpoint: Pose | None = None
        self._questions: Generator[Scan, Candidate | None, None] | None = None

    @property
    def suspect(self) -> Rival | None:
        best = max(self._rivals, key=lambda each: each.odds)
        # Small gains are luck, which adds up as the root of their number.
        return best if best.odds > min(SUSPECTED * math.sqrt(self._telling + 1), MOST + NOISE) else None

    @property
    def finding(self) -> Warp | None:
        """The reading that has proved best, if any has."""
        if suspect := self.suspect:
            return suspect.warp if suspect.is_proved else None
        return PLAIN if self._cleared else None

    @property
    def _is_proved(self) -> bool:
        return any(each.is_proved for each in self._rivals)

    def has_doubts(self, plain: Candidate | None) -> bool:
        """Whether a scan is worth trying, of which that is the best fit as it is."""
        return not plain or plain.evidence < 0 or (plain.map or "") not in self._cleared or self.suspect is not None

    def is_new_view(self, step: Step | None) -> bool:
        """A scan with no step may be from anywhere."""
        return not (step and self._viewpoint and step.pose.near(self._viewpoint, NEW_VIEW))

    def begin(self, scan: Scan, plain: Candidate | None, step: Step | None, is_new_view: bool) -> None:
        """The same view again replaces what it showed before. The questions of the last scan may be left open."""
        if is_new_view:
            self._viewpoint = step.pose if step else None
            self._begin_view(scan, plain)
        self._questions = self._ask(scan, plain, step.observation.turn_rate if step else 0.0)
        self.question = next(self._questions, None)

    def answer(self, found: Candidate | None) -> None:
        assert self._questions
        try:
            self.question = self._questions.send(found)
        except StopIteration:
            self.question = None

    def _ask(self, scan: Scan, plain: Candidate | None, turn_rate: float) -> Generator[Scan, Candidate | None, None]:
        self.is_pending, view = True, WarpOdds(self._fields, scan, plain, turn_rate)
        for rival in list(self._rivals):  # the mirror is first
            found = yield rival.warp.read(scan)
            rival.gain = view.gain(rival.warp, found, rival.is_backed)
            if found and rival.gain > 0:
                rival.floor = found.map or ""
            self._enter(view, view.climbed(rival.warp, found))
            self.is_pending = False
            if view.nearby and (rival is self._mirror or rival.warp.is_like(view.nearby.warp)):
                self._enter(view, view.nearby)
        straightest = Warp(angles=float(SWEEPS[self._straightness.argmax()]) / view.sweep)
        tried = [PLAIN, *(rival.warp for rival in self._rivals)]
        if view.evidence < CONVINCING and not any(map(straightest.is_like, tried)):
            self._enter(view, view.climbed(straightest, (yield straightest.read(scan))))
        while self._rungs and view.best < CONVINCING:
            found = yield self._rungs[0].read(scan)
            self._enter(view, view.climbed(self._rungs.popleft(), found))
        if self._mirror.odds <= CLEARED and not self.suspect:
            self._cleared.add(self._floor)

    def _begin_view(self, scan: Scan, plain: Candidate | None) -> None:
        self._telling += any(rival.gain for rival in self._rivals)
        for rival in self._rivals:
            rival.settled, rival.gain = rival.odds, 0.0
        others = sorted((each for each in self._rivals[1:] if each.odds > 0 or each.is_backed), key=lambda r: -r.odds)
        self._rivals = [self._mirror, *others[:KEPT]]
        if plain and plain.evidence > 0 and (floor := plain.map or "") != self._floor:
            self._floor, self._mirror.settled = floor, max(self._mirror.settled, CLEARED * (floor in self._cleared))
        self._views += 1
        self._straightness += straightness(scan)
        # Ever more seldom, so that a robot on the wrong map does not search forty times over for good.
        if self._views.bit_count() == 1 and self._floor not in self._cleared and not self._is_proved:
            self._rungs = deque(ladder(self._views.bit_length() - 1))

    def _enter(self, view: WarpOdds, fit: Fit | None) -> None:
        """Credits a win to the rival that is like it, or to a new one."""
        if fit is None or fit.warp.is_like(PLAIN):
            return
        floor = fit.found.map or ""
        rival = next((each for each in self._rivals if each.warp.is_like(fit.warp)), None)
        if (gain := view.gain(*fit, is_backed=bool(rival and rival.is_backed))) <= 0:
            return
        if rival is None:
            self._rivals.append(rival := Rival(fit.warp, CLEARED / 2 * (floor in self._cleared)))
        rival.gain, rival.floor = max(rival.gain, gain), floor
        if rival is not self._mirror:
            rival.wins.append(fit.warp)
            _, scales, angles = zip(*rival.wins, strict=True)
            rival.warp = Warp(fit.warp.hand, median(scales), median(angles))


def best_fit(location: Location, floor: str = "") -> Candidate | None:
    """`floor` names the map, where the search was of that one alone."""
    return next((replace(each, map=floor or each.map) for each in location.candidates), None)
