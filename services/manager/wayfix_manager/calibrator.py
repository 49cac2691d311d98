"""The calibration on a running robot: which scans are tried, and what is said of the faults."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from wayfix_core.calibration import walls
from wayfix_core.calibration.check import MotionCheck
from wayfix_core.calibration.diagnosis import diagnose
from wayfix_core.calibration.numbers import OF_THE_MAP
from wayfix_core.calibration.trials import Trials, best_fit
from wayfix_core.calibration.warps import STEPS, Warp
from wayfix_core.calibration.words import HEDGE, Finding, findings, on_floor
from wayfix_core.candidate import Candidate, Location
from wayfix_core.doubt import Doubt
from wayfix_core.grid import Grid
from wayfix_core.localization.trail import Step
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.scan import Scan

AGAIN = 2.0  # s after which the same view is tried again while there is a suspect, in case it has been mended
LEGS, STALE = 30, 4  # of the latest that a diagnosis is given, and new ones after which an open one is made again


class _Blame(NamedTuple):
    finding: Finding
    warp: Warp
    floor: str
    until: float  # the count of legs


class Calibrator:
    """For one map, or one set of floors."""

    def __init__(self, fields: Mapping[str, DistanceField], grids: Mapping[str, Grid]) -> None:
        self.trials, self._grids = Trials(fields), grids
        self._tried: Step | None = None
        self._blame: _Blame | None = None

    @property
    def question(self) -> Scan | None:
        """What the map is to be searched for next."""
        return self.trials.question

    def note_search(self, step: Step, locations: Mapping[str, Location], has_changed: bool) -> None:
        """Takes each search for a scan as it is. `has_changed` if there was a keyframe since the last."""
        plain, is_new_view = _best_of(locations), step.is_broken or self.trials.is_new_view(step)
        if self._tried and self.trials.suspect:
            has_changed = step.observation.arrived - self._tried.observation.arrived >= AGAIN
        if self.trials.has_doubts(plain) and (is_new_view or has_changed):
            self._tried = step
            self.trials.begin(step.observation.scan, plain, step, is_new_view)

    def answer(self, locations: Mapping[str, Location]) -> None:
        self.trials.answer(_best_of(locations))

    def doubt(self, motion: MotionCheck) -> Doubt | None:
        """If the scans fit the map better when warped. That also explains what the laser and odometry disagree on."""
        if not ((suspect := self.trials.suspect) and self._tried):
            self._blame = None
            return None
        blame, warp, floor = self._blame, suspect.warp, suspect.floor
        if not (blame and blame.floor == floor and motion.count < blame.until and warp.is_like(blame.warp, STEPS[-1])):
            # Scans with wrong angles do not match each other.
            diagnosis = diagnose(motion.legs[-LEGS:] if warp.angles == 1 else [], warp)
            finding = findings(diagnosis, self._tried.observation.scan, self._grids[floor].resolution)[0]
            until = motion.count + STALE if diagnosis.rival else float("inf")
            self._blame = blame = _Blame(finding, warp, floor, until)
        is_the_maps = blame.finding.suspect in OF_THE_MAP
        reason = f"{on_floor(floor) * is_the_maps}{HEDGE * (not suspect.is_proved)}{blame.finding}"
        return Doubt("untrue_map" if is_the_maps else "miswired", reason)

    @cached_property
    def missing_walls(self) -> str | None:
        """What may keep any scan from fitting."""
        shares = {name: walls.bare_share(grid) for name, grid in self._grids.items()}
        floor = max(shares, key=shares.__getitem__, default="")
        return on_floor(floor) + HEDGE + walls.describe(shares[floor]) if shares.get(floor, 0) >= walls.MOSTLY else None


def _best_of(locations: Mapping[str, Location]) -> Candidate | None:
    found = filter(None, (best_fit(location, floor) for floor, location in locations.items()))
    return max(found, key=lambda each: each.evidence, default=None)
