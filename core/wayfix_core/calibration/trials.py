"""Tries other readings of the scans against the map, until the plain one has proved best or one of them has."""

import math
from collections import deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from wayfix_core.calibration.warps import ALIKE, MIRROR, PLAIN, SWEEPS, Warp, climb, ladder, straightness
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import SURE
from wayfix_core.pose import Tolerance
from wayfix_core.scan import Scan

# All are log odds.
NOISE = 1.0  # by which either reading may win on a scan that shows nothing
MOST = 5.0  # that one view counts for
SUSPECTED, PROVED, CLEARED = 1.5, 11.0, -14.0
HANDICAP, MOST_HANDICAP = 12.0, 3.5  # of a scale, for its log. At some scale, one room fits almost any other
PROMISING = 10.0  # by which a reading may fall short and still climb past the plain one
CONVINCING = 12.0  # the evidence of a fit that leaves no room for a much better one

KEPT = 2  # rivals beside the mirror
USUAL_SWEEP = 0.1  # s, as many drivers do not say
NEW_VIEW = Tolerance(0.7, 0.8)

Hearing = Generator[Scan, Candidate | None, None]
"""Gives the scans to search the map for, and takes the best fit of each."""


@dataclass
class Rival:
    warp: Warp
    settled: float = 0.0  # its log odds against the plain reading, by the views before the latest
    gain: float = 0.0  # and what that one adds
    floor: str = ""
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

    def __init__(self, fields: Mapping[str, DistanceField]) -> None:
        self.is_pending = False
        """Whether the latest view has yet to be tried mirrored."""
        self._fields, self._mirror = fields, Rival(MIRROR)
        self._rivals, self._cleared = [self._mirror], set[str]()
        self._views, self._rungs = 0, deque[Warp]()
        self._straightness = np.zeros(len(SWEEPS))
        self._floor = ""
        self._is_flawless = False  # the latest view, as it is
        self._bent = 0.0  # the share by which the robot's turn may have warped the latest view's angles

    @property
    def suspect(self) -> Rival | None:
        best = max(self._rivals, key=lambda each: each.odds)
        return best if best.odds > SUSPECTED else None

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
        """Whether a scan is worth a hearing, of which that is the best fit as it is."""
        return not plain or plain.evidence < 0 or (plain.map or "") not in self._cleared or self.suspect is not None

    def hear(self, scan: Scan, plain: Candidate | None, turn_rate: float, is_new_view: bool) -> Hearing:
        """The same view again replaces what it showed before. A hearing may be left unfinished."""
        if is_new_view:
            self._begin_view(scan, plain)
        sweep = abs(scan.angle_increment) * len(scan.ranges)
        self._bent = abs(turn_rate) * max(scan.sweep, USUAL_SWEEP) / max(sweep, 1e-3)
        self._is_flawless = bool(plain and plain.is_flawless)
        self.is_pending, own = True, plain.evidence if plain else -math.inf
        climbed, fit = climb(self._fields[plain.map or ""], scan, PLAIN, plain) if plain else (PLAIN, None)
        own = max(own, fit.evidence) if fit and climbed.is_like(PLAIN) else own
        heard = [rival.warp for rival in self._rivals]
        best = own
        for rival in list(self._rivals):  # the mirror is first
            found = yield rival.warp.read(scan)
            rival.gain = self._gain(rival.warp, found, own)
            best = max(best, self._follow_up(scan, rival.warp, found, own))
            if rival is self._mirror:
                self.is_pending = False
                self._enter(climbed, fit, own)
        straightest = Warp(angles=float(SWEEPS[self._straightness.argmax()]) / sweep) if sweep else PLAIN
        if own < CONVINCING and not any(map(straightest.is_like, [PLAIN, *heard])):
            best = max(best, self._follow_up(scan, straightest, (yield straightest.read(scan)), own))
        while self._rungs and max(best, fit.evidence if fit else own) < CONVINCING:
            found = yield self._rungs[0].read(scan)
            best = max(best, self._follow_up(scan, self._rungs.popleft(), found, own))
        if self._mirror.odds <= CLEARED and not self.suspect:
            self._cleared.add(self._floor)

    def _begin_view(self, scan: Scan, plain: Candidate | None) -> None:
        for rival in self._rivals:
            rival.settled, rival.gain = rival.odds, 0.0
        others = sorted((each for each in self._rivals[1:] if each.odds > 0), key=lambda each: -each.odds)
        self._rivals = [self._mirror, *others[:KEPT]]
        if plain and plain.evidence > 0 and (floor := plain.map or "") != self._floor:
            self._floor, self._mirror.settled = floor, max(self._mirror.settled, CLEARED * (floor in self._cleared))
        self._views += 1
        self._straightness += straightness(scan)
        # Ever more seldom, so that a robot on the wrong map does not search forty times over for good.
        if self._views.bit_count() == 1 and self._floor not in self._cleared and not self._is_proved:
            self._rungs = deque(ladder(self._views.bit_length() - 1))

    def _follow_up(self, scan: Scan, warp: Warp, found: Candidate | None, own: float) -> float:
        """Climbs from a fit that is worth it, and gives the evidence at the top."""
        if found is None or found.evidence < max(own, 0.0) - PROMISING:
            return -math.inf
        climbed, fit = climb(self._fields[found.map or ""], scan, warp, found)
        self._enter(climbed, fit, own)
        return fit.evidence

    def _enter(self, warp: Warp, fit: Candidate | None, own: float) -> None:
        if fit is None or warp.is_like(PLAIN) or (gain := self._gain(warp, fit, own)) <= 0:
            return
        rival = next((each for each in self._rivals if each.warp.is_like(warp)), None)
        if rival is None:
            self._rivals.append(rival := Rival(warp, CLEARED / 2 * ((fit.map or "") in self._cleared)))
        rival.gain, rival.floor = max(rival.gain, gain), fit.map or ""
        if rival is not self._mirror:
            rival.wins.append(warp)
            rival.warp = Warp(warp.hand, *(median(numbers) for numbers in list(zip(*rival.wins, strict=True))[1:]))

    def _gain(self, warp: Warp, found: Candidate | None, own: float) -> float:
        """Where neither reading fits well, the robot may just be off the map, and that speaks for neither."""
        if warp.angles != 1 and abs(math.log(warp.angles)) < ALIKE + self._bent:
            return 0.0
        handicap = min(HANDICAP * (abs(math.log(warp.scale)) + abs(math.log(warp.angles))), MOST_HANDICAP)
        lead = float(np.logaddexp(found.evidence - handicap if found else -math.inf, SURE) - np.logaddexp(own, SURE))
        trust = min(each.sharpness for each in self._fields.values())
        is_clear = lead > 0 and found and found.is_flawless and not self._is_flawless  # no luck explains every return
        return math.copysign(min(max(trust * abs(lead) - (0.0 if is_clear else NOISE), 0.0), MOST), lead)
