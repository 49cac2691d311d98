"""All that the checks and the states may read, at one moment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from wayfix_core.doubt import Doubt
from wayfix_core.localization.estimator import Estimate
from wayfix_core.localization.filter import Hypothesis
from wayfix_core.localization.front_end import PATIENCE, FrontEnd
from wayfix_core.pose import Pose
from wayfix_manager.settings import ManagerSettings
from wayfix_manager.site import Site
from wayfix_manager.tracker_link.comparison import Comparison
from wayfix_manager.tracker_link.watch import TrackerWatch
from wayfix_proto.messages import Fault


@dataclass(frozen=True)
class Situation:
    now: float
    settings: ManagerSettings
    site: Site
    front_end: FrontEnd
    history: Sequence[Estimate]  # of the latest scans. It is empty until there is a map and a scan
    tracker: TrackerWatch
    faults: Sequence[Fault]  # that other processes report
    has_workers: bool
    has_lagged: bool  # Wayfix itself, just now
    may_be_riding: bool
    lost_status: str
    was_ready: bool
    errand: Doubt | None  # what the state is busy with, unless that is monitoring

    @property
    def estimate(self) -> Estimate:
        return self.history[-1]

    @property
    def leader(self) -> Hypothesis:
        assert self.estimate.leader, "an earlier check has made sure of it"
        return self.estimate.leader

    @property
    def tracked(self) -> Pose | None:
        """At the latest scan."""
        return self.tracker.pose(self.estimate.step.observation.odom, self.now)

    def at(self, number: int | None) -> Estimate | None:
        """The estimate at that step, unless the place has changed since."""
        if number is None or not self.history:
            return None
        ago = (latest := self.history[-1]).step.number - number
        return self.history[-1 - ago] if number >= latest.led_since and ago < len(self.history) else None

    def expiry(self, estimate: Estimate) -> float:
        """Until when `ready` may rest on it: while it is fresh, and no later scan has been kept waiting."""
        later = None if estimate is self.estimate else self.at(estimate.step.number + 1)
        overtaken = later.step.observation.arrived if later else math.inf
        return min(self.front_end.expiry(estimate.step), overtaken + PATIENCE)

    def is_current(self, estimate: Estimate) -> bool:
        return self.now <= self.expiry(estimate)

    @cached_property
    def covered(self) -> Estimate | None:
        """That of the newest scan which the tracker has answered."""
        return self.at(self.tracker.covered.number) if self.tracker.covered else None

    @cached_property
    def basis(self) -> Estimate | None:
        """That of the scan on which `ready` rests. The tracker has answered it, and it awaits no search."""
        return self.at(covered.confirmed) if (covered := self.covered) else None

    def nav2_pose(self, place: Hypothesis) -> Pose:
        """At the scan of that hypothesis: as far from it as Nav2's latest pose is from the fit."""
        assert self.comparison
        fitted, shown = self.comparison.fitted, self.comparison.shown
        return shown if place.belief.pose == fitted else place.belief.pose @ (fitted.inverse() @ shown)

    @cached_property
    def warp(self) -> Doubt | None:
        """If the scans fit the map better when mirrored or scaled."""
        return self.site.calibrator.doubt(self.front_end.motion)

    @property
    def miswirings(self) -> list[str]:
        """What the calibration has found. The first may be the cause of the others."""
        if self.warp:
            return [self.warp.reason]
        dip, scan = self.front_end.dip.found, self.front_end.scan
        return [*([dip.describe(scan)] if dip and scan else []), *self.front_end.motion.faults]

    @cached_property
    def comparison(self) -> Comparison | None:
        """By that scan's own estimate. A later one, carried back, would bring the trail's errors along."""
        then = self.covered
        if not (then and then.leader and (tracked := self.tracker.pose(then.step.observation.odom, self.now))):
            return None
        return Comparison(then.step, then.leader.belief.pose, tracked, self.tracker.driven(then.step.observation))
