"""The one place that grants `ready`: an ordered list of checks, and then one rule for time.

A check gives a doubt or nothing, and may rely on those before it. To add one, write it and list it.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from wayfix_core.doubt import Cause, Doubt
from wayfix_core.localization.filter import Hypothesis
from wayfix_manager.checks import inputs, pose, tracker
from wayfix_manager.situation import Situation
from wayfix_proto.messages import BRIEF, STATUS_PERIOD

Check = Callable[[Situation], Doubt | None]

INPUT_CHECKS = (inputs.map_has_arrived, inputs.amcl_can_work, inputs.nothing_blocks, inputs.scan_is_fresh)
POSE_CHECKS = (
    pose.floor_is_known,
    pose.scans_fit_as_they_are,
    pose.a_place_fits,
    pose.fits_or_is_kept,
    pose.one_place_leads,
    pose.error_is_bounded,
    pose.is_confirmed,
)
TRACKER_CHECKS = (
    tracker.odometry_is_smooth,
    tracker.has_the_floor,
    tracker.is_seeded,
    tracker.is_sane,
    tracker.keeps_up,
    tracker.agrees,
    tracker.nav2_has_the_pose,
    tracker.basis_is_bounded,
    pose.mirror_was_tried,  # last, so that the tracker is seeded meanwhile
)

STEADYING = "the cause has passed, and all must hold steady for a moment"


class Verdict(NamedTuple):
    doubt: Doubt | None = None  # None is `ready`
    inputs_are_sound: bool = False
    fix: Hypothesis | None = None  # the place that passes the checks of the pose

    @property
    def cause(self) -> Cause | None:
        return self.doubt.cause if self.doubt else None


def first_doubt(checks: Iterable[Check], seen: Situation) -> Doubt | None:
    for check in checks:
        if doubt := check(seen):
            return doubt
    return None


class Readiness:
    def __init__(self) -> None:
        self.is_ready = False
        self._doubt: Doubt | None = None
        self._is_flickering = False
        self._returned = self._resumes = -math.inf

    def judge(self, seen: Situation) -> Verdict:
        """A doubt withdraws `ready` at once, and for long enough that whoever polls sees it."""
        if doubt := first_doubt(INPUT_CHECKS, seen):
            verdict = Verdict(doubt)
        elif doubt := first_doubt(POSE_CHECKS, seen):
            verdict = Verdict(doubt, inputs_are_sound=True)
        else:
            verdict = Verdict(doubt := first_doubt(TRACKER_CHECKS, seen), inputs_are_sound=True, fix=seen.leader)

        if doubt and self.is_ready:
            self._is_flickering, self._resumes = seen.now - self._returned < BRIEF, seen.now + STATUS_PERIOD
        if doubt:
            self._doubt, self._resumes = doubt, seen.now + BRIEF if self._is_flickering else self._resumes
        elif self._doubt and seen.now < self._resumes:
            verdict = verdict._replace(doubt=self._doubt._replace(reason=STEADYING))
        elif not self.is_ready and self._resumes > -math.inf:
            self._returned = seen.now
        self.is_ready = verdict.doubt is None
        return verdict
