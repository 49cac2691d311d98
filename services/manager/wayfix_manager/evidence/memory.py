"""What to remember of a sure pose, and whether it still counts at the next start. The live process keeps the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import structlog

from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.localization.trail import Step, Trail
from wayfix_core.localization.votes import REMEMBERED_POSE, Vote
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.fit import fit
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread

CHANGED = 0.15  # of the view at most, as by a chair or a passer-by
SCORE_NOISE = 0.01
SAME_SPOT = Tolerance(0.15, math.radians(8))  # a robot that stands up or settles on its dock shifts by less
AT_REST = Tolerance(SAME_SPOT.metres / 2, SAME_SPOT.radians / 2)
REST = 1.0  # s at one spot before it is remembered
TRIAL = 5.0  # s at the start, for whoever switched the robot on to step aside
SPOT_PERIOD, VIEW_PERIOD = 10.0, 60.0  # s from one memory to that of a new spot, or of a new view at the same

log = structlog.get_logger()


@dataclass(frozen=True, eq=False)
class Remembered:
    """A sure pose on the map of that name and digest, and what the laser saw there."""

    map: str
    digest: str
    map_fit: float
    pose: Pose
    scan: Scan

    def is_on(self, maps: Mapping[str, str]) -> bool:
        """Whether its map is among these, unedited."""
        return maps.get(self.map) == self.digest

    def shift(self, step: Step) -> Pose | None:
        """From the remembered pose to that of this scan, if it shows the same view from nearly the same spot."""
        trail = Trail()
        trail.add(_at_origin(self.scan))
        now = trail.try_out(_at_origin(step.observation.scan))
        is_same = not now.is_broken and now.overlap.again > 1 - CHANGED and now.overlap.vanished < CHANGED
        return now.pose if is_same and now.pose.near(Pose(), SAME_SPOT) else None


class Memory:
    """`maps` gives each map's digest by its name."""

    def __init__(self, kept: Remembered | None = None) -> None:
        self.kept = kept
        """What should be on file. It is dropped once the robot has left, or it might count at a look-alike."""
        self.latest = kept
        """What should be on file after a clean stop, which need not wait for a rest."""
        self._is_on_trial = False
        self._rest = Pose(), 0.0  # on the trail, and since when
        self._trial_ends = math.inf
        self._tried: Step | None = None
        self._looked = -math.inf

    def forget(self) -> None:
        self.kept = self.latest = None

    def put_on_trial(self, step: Step, maps: Mapping[str, str]) -> float | None:
        """As a new estimator begins. Gives the usual fit of the map, unless that has been edited since."""
        if self.kept and self.kept.map not in maps:
            log.warning("the remembered pose is from another map, so the robot is searched for afresh")
            self.forget()
        self._rest = step.pose, step.observation.arrived
        self._is_on_trial, self._trial_ends, self.latest = self.kept is not None, math.inf, self.kept
        return self.kept.map_fit if self.kept and self.kept.is_on(maps) else None

    def vote(self, estimate: Estimate, maps: Mapping[str, str]) -> Vote | None:
        """For the remembered pose, once a search has found its rivals, and only once for each trial."""
        kept, step = self.kept, estimate.step
        if not (kept and self._is_on_trial and estimate.answer) or step is self._tried:
            return None
        self._tried, self._trial_ends = step, min(self._trial_ends, step.observation.arrived + TRIAL)
        if not ((shift := kept.shift(step)) and _tells_apart(kept, shift, estimate, kept.is_on(maps))):
            return None
        self._is_on_trial = False
        log.info(f"the view is as remembered, which speaks for {kept.pose @ shift}")
        return Vote(REMEMBERED_POSE, kept.map, Belief(kept.pose @ shift, np.zeros((3, 3)), step.pose))

    def keep(self, estimate: Estimate, maps: Mapping[str, str], vouched: Hypothesis | None) -> None:
        """Brings `kept` and `latest` up to date."""
        step, now = estimate.step, estimate.step.observation.arrived
        has_moved = not step.pose.near(self._rest[0], AT_REST)
        if has_moved:
            self._rest = step.pose, now
        if self._is_on_trial and not has_moved and now < self._trial_ends:
            return
        if self._is_on_trial:
            log.info("the view is not as remembered, so the robot is searched for afresh")
            self._is_on_trial = False
            self.forget()
        if self.kept and not _still_holds(self.kept, estimate):
            self.kept = None
        if vouched is None:
            self.latest = self.latest if self.latest and _still_holds(self.latest, estimate) else self.kept
            return
        pose, scan = vouched.belief.pose, step.observation.scan
        self.latest = Remembered(vouched.map, maps[vouched.map], estimate.filter.map_fit, pose, scan)
        if now - self._rest[1] >= REST and now - self._looked >= (VIEW_PERIOD if self.kept else SPOT_PERIOD):
            self._looked = now
            if not (self.kept and self.kept.is_on(maps) and self.kept.shift(step)):
                self.kept = self.latest


def _tells_apart(kept: Remembered, shift: Pose, estimate: Estimate, is_same_map: bool) -> bool:
    """Not if the view is the same all along a corridor, nor if what little has changed is on the map at a rival.

    Another map may be of another place, or in another frame. So it must show this view at these very coordinates.
    """
    fields, now, then = estimate.filter.fields, estimate.step.beams, kept.scan.beams()

    def gain(name: str, pose: Pose) -> float:
        return fit(fields[name], now, pose).score - fit(fields[name], then, pose @ shift.inverse()).score

    found = fit(fields[kept.map], now, here := kept.pose @ shift)
    is_shown = found.pose.near(here, SAME_SPOT) and (found.is_flawless or found.evidence > 0)
    if Spread.of(found.covariance).metres > SAME_SPOT.metres or not (is_same_map or is_shown):
        return False
    allowed = gain(kept.map, here) + SCORE_NOISE
    return all(gain(each.map, each.belief.pose) <= allowed for each in estimate.rivals)


def _still_holds(kept: Remembered, estimate: Estimate) -> bool:
    leader = estimate.leader
    is_there = leader is not None and leader.map == kept.map and leader.belief.pose.near(kept.pose, SAME_SPOT)
    return is_there and estimate.lead >= SURE


def _at_origin(scan: Scan) -> Observation:
    return Observation(scan, Pose(), bend=0.0, extrapolated=0.0, arrived=0.0)
