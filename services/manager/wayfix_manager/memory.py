"""What to remember of a sure pose, and whether it still counts at the next start. The live process keeps the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import structlog

from wayfix_core.matching.belief import Belief
from wayfix_core.matching.evidence import FIX, SURE
from wayfix_core.matching.fit import fit
from wayfix_core.matching.trail import Step, Trail
from wayfix_core.observation import Observation
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread
from wayfix_manager.whereabouts import Whereabouts

STAYED = 2 * SURE  # the log odds that a robot which sees the same has stayed, against each look-alike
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
        self._where: Whereabouts | None = None
        self._is_on_trial = False
        self._rest = Pose(), 0.0  # on the trail, and since when
        self._trial_ends = math.inf
        self._tried: Step | None = None
        self._looked = -math.inf

    def forget(self) -> None:
        self.kept = self.latest = None

    def recall(self, where: Whereabouts, maps: Mapping[str, str]) -> None:
        """Favours the remembered pose once a search has found its rivals, and only once for each filter."""
        self._follow(where, maps)
        kept, tracks, step = self.kept, where.filter, where.filter.step
        if not (kept and self._is_on_trial and where.answer) or step is self._tried:
            return
        self._tried, self._trial_ends = step, min(self._trial_ends, step.observation.arrived + TRIAL)
        if (shift := kept.shift(step)) and _tells_apart(kept, shift, where):
            found = tracks.match(kept.map, Belief(kept.pose @ shift, np.zeros((3, 3)), step.pose))
            tracks.admit(kept.map, [found])  # a search lists only so many look-alikes
            tracks.favour(kept.map, found, STAYED)
            self._is_on_trial = False
            log.info(f"the view is as remembered, which speaks for {found.pose}")

    def keep(self, where: Whereabouts, maps: Mapping[str, str], is_ready: bool) -> None:
        """Brings `kept` and `latest` up to date."""
        self._follow(where, maps)
        step, now = where.filter.step, where.filter.step.observation.arrived
        has_moved = not step.pose.near(self._rest[0], AT_REST)
        if has_moved:
            self._rest = step.pose, now
        if self._is_on_trial and not has_moved and now < self._trial_ends:
            return
        if self._is_on_trial:
            log.info("the view is not as remembered, so the robot is searched for afresh")
            self._is_on_trial = False
            self.forget()
        if self.kept and not _still_holds(self.kept, where):
            self.kept = None
        fix = where.fix if is_ready else None
        if fix is None:
            self.latest = self.latest if self.latest and _still_holds(self.latest, where) else self.kept
            return
        self.latest = Remembered(fix.map, maps[fix.map], where.filter.map_fit, fix.belief.pose, step.observation.scan)
        if now - self._rest[1] >= REST and now - self._looked >= (VIEW_PERIOD if self.kept else SPOT_PERIOD):
            self._looked = now
            if not (self.kept and self.kept.shift(step)):
                self.kept = self.latest

    def _follow(self, where: Whereabouts, maps: Mapping[str, str]) -> None:
        """A new filter knows nothing, so the memory goes on trial."""
        if where is self._where:
            return
        if self.kept and maps.get(self.kept.map) != self.kept.digest:
            log.warning("the remembered pose is from another map, so the robot is searched for afresh")
            self.forget()
        step = where.filter.step
        self._where, self._rest = where, (step.pose, step.observation.arrived)
        self._is_on_trial, self._trial_ends, self.latest = self.kept is not None, math.inf, self.kept
        if self.kept:
            where.filter.map_fit = self.kept.map_fit


def _tells_apart(kept: Remembered, shift: Pose, where: Whereabouts) -> bool:
    """Not if the view is the same all along a corridor, nor if what little has changed is on the map at a rival."""
    fields, now, then = where.filter.fields, where.filter.step.beams, kept.scan.beams()

    def gain(name: str, pose: Pose) -> float:
        return fit(fields[name], now, pose).score - fit(fields[name], then, pose @ shift.inverse()).score

    here = kept.pose @ shift
    if Spread.of(fit(fields[kept.map], now, here).covariance).metres > SAME_SPOT.metres:
        return False
    allowed = gain(kept.map, here) + SCORE_NOISE
    return all(gain(each.map, each.belief.pose) <= allowed for each in where.rivals)


def _still_holds(kept: Remembered, where: Whereabouts) -> bool:
    leader = where.filter.leader
    is_there = leader is not None and leader.map == kept.map and leader.belief.pose.near(kept.pose, SAME_SPOT)
    return is_there and where.filter.lead(if_nothing_new=True) >= FIX


def _at_origin(scan: Scan) -> Observation:
    return Observation(scan, scan.beams(), Pose(), bend=0.0, extrapolated=0.0, arrived=0.0)
