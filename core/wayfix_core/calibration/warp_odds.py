"""What one scan says of each warp, as log odds against the scan as it is."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wayfix_core.calibration.warps import ALIKE, PLAIN, Warp, climb
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import SURE
from wayfix_core.scan import Scan

NOISE = 1.0  # by which either reading may win on a scan that shows nothing
MOST = 5.0  # that one view counts for
HANDICAP, MOST_HANDICAP = 12.0, 3.5  # of a scale, for its log. At some scale, one room fits almost any other
PROMISING = 10.0  # by which a reading may fall short and still climb past the plain one
FITTING = 0.5, 0.75  # the scores from which a win begins to count, and counts in full
USUAL_DURATION = 0.1  # s of a sweep, as many drivers do not say


class Fit(NamedTuple):
    warp: Warp
    found: Candidate


class WarpOdds:
    def __init__(
        self, fields: Mapping[str, DistanceField], scan: Scan, plain: Candidate | None, turn_rate: float
    ) -> None:
        """`plain` is the best fit of the scan as it is."""
        self._fields, self._scan, self._is_flawless = fields, scan, bool(plain and plain.is_flawless)
        self.sweep = max(abs(scan.angle_increment) * len(scan.ranges), 1e-3)
        self._bent = abs(turn_rate) * max(scan.sweep, USUAL_DURATION) / self.sweep  # a turn warps the angles too
        self.evidence = self.best = plain.evidence if plain else -math.inf
        """Of the plain reading, and of the best so far."""
        self.nearby = self.climbed(PLAIN, plain)
        """The best scale at the plain reading's own place."""
        if self.nearby and self.nearby.warp.is_like(PLAIN):
            self.evidence = self.best

    def climbed(self, warp: Warp, found: Candidate | None) -> Fit | None:
        """From a fit that is worth it."""
        if found is None or found.evidence < max(self.evidence, 0.0) - PROMISING:
            return None
        fit = Fit(*climb(self._fields[found.map or ""], self._scan, warp, found))
        self.best = max(self.best, fit.found.evidence)
        return fit

    def gain(self, warp: Warp, found: Candidate | None, is_backed: bool = False) -> float:
        """Where neither reading fits well, the robot may just be off the map, and that speaks for neither.

        A scale that `is_backed` by odometry was not picked to suit the map. Nor are angles, which walls give.
        """
        scale, angles = abs(math.log(warp.scale)), abs(math.log(warp.angles))
        if 0 < angles < ALIKE + self._bent:
            return 0.0
        handicap = min(HANDICAP * scale, MOST_HANDICAP) / (3 if is_backed else 1)
        warped = found.evidence - handicap if found else -math.inf
        trust = min(each.sharpness for each in self._fields.values())
        lead = trust * float(np.logaddexp(warped, SURE) - np.logaddexp(self.evidence, SURE))
        if lead <= 0 or found is None:
            return max(min(lead + NOISE, 0.0), -MOST)
        noise = 0.0 if found.is_flawless and not self._is_flawless else NOISE  # no luck explains every return
        return min(max(lead - noise, 0.0), MOST) * float(np.interp(found.score, FITTING, (0, 1)))
