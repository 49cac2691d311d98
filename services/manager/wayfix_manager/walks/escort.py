"""Tells the explorer what it needs for as long as the robot may move at all, and reports what comes of it."""

import math
from typing import NamedTuple

from wayfix_core.localization.trail import Step
from wayfix_core.pose import Pose
from wayfix_manager.checks import pose
from wayfix_manager.readiness import Verdict, first_doubt
from wayfix_manager.situation import Situation
from wayfix_manager.walks.leave import Leave
from wayfix_manager.walks.lift import LiftWatch
from wayfix_manager.walks.whereabouts import Survey
from wayfix_proto.messages import STATUS_LIFETIME
from wayfix_proto.walk_messages import Outlook, Plan

PAUSE = 5.0  # s for which a robot that stands is still under way
NO_EXPLORER = "no explorer answers"
UNPLACED = "no place on the map accounts for the scan"


class WalkState(NamedTuple):
    """As in the status."""

    walk: str = "off"
    reason: str | None = None
    advice: str | None = None


class Escort:
    def __init__(self, leave: Leave) -> None:
        self.leave, self.has_camera = leave, False
        self._survey, self._lift = Survey(), LiftWatch()
        self._plan: Plan | None = None
        self._heard = self._moved = -math.inf
        self._told: Step | None = None
        self._trail_number, self._counted = 0, Pose()

    def add_step(self, step: Step, has_floors: bool, may_be_riding: bool) -> None:
        self._lift.add(step, has_floors, may_be_riding, step.observation.arrived - self._moved < PAUSE)
        if step.is_broken:  # numbered from the clock, so that no trail passes for one of an earlier manager
            self._trail_number = max(self._trail_number + 1, int(step.observation.arrived * 1000))
        if step.is_keyframe:  # from scan to scan, noise would add up
            self.leave.note_travel(0.0 if step.is_broken else step.pose.distance(self._counted))
            self._counted = step.pose

    def add_plan(self, plan: Plan, now: float) -> None:
        self._plan, self._heard = plan, now
        if plan.is_final and plan.hindrance:
            self.leave.stop(plan.hindrance)
        elif plan.is_moving and self.leave.may_drive:
            self.leave.note_motion(now)
            self._moved = now

    def outlook(self, seen: Situation, verdict: Verdict) -> list[Outlook]:
        """Once for each scan."""
        if verdict.fix or self._why_not_move(seen, verdict) or (step := seen.estimate.step) is self._told:
            return []
        self._told, scan = step, step.observation
        misfit = first_doubt((pose.a_place_fits, pose.map_fits), seen)
        places, unplaced = ((), UNPLACED) if misfit else self._survey.places(seen.history)
        outlook = Outlook(
            scan=scan.scan,
            age=seen.now - scan.arrived,
            trail=step.pose,
            trail_number=self._trail_number,
            odom=scan.odom,
            places=places,
            digests=tuple(seen.site.digests.values()),
            unplaced=unplaced,
            has_camera=self.has_camera,
            may_drive=self.leave.may_drive,
        )
        return [outlook]

    def state(self, seen: Situation, verdict: Verdict) -> WalkState:
        leave, word = self.leave, "allowed" if self.leave.may_drive else "off"
        hindrance = None if verdict.fix else self._why_not_move(seen, verdict)
        plan = None if verdict.fix or hindrance or seen.now - self._heard > STATUS_LIFETIME else self._plan
        advice = plan.advice if plan else None
        if leave.hold:
            return WalkState("forbidden" if leave.hold.is_ban else "stopped", leave.hold.reason, advice)
        if not plan:
            return WalkState(word, None if verdict.fix or not leave.may_drive else hindrance or NO_EXPLORER)
        return WalkState("walking" if leave.may_drive and plan.is_moving else word, plan.hindrance, advice)

    def _why_not_move(self, seen: Situation, verdict: Verdict) -> str | None:
        if verdict.doubt and not verdict.inputs_are_sound:
            return verdict.doubt.reason
        if self._lift.may_be_inside:
            return "the robot is shut in, or may still be in a lift"
        # A carry looks like frozen odometry. If that is what it is, the first step shows it again.
        motion = seen.front_end.motion
        if seen.warp or (motion.is_faulty and not motion.may_be_a_carry(before=self.leave.began)):
            return seen.miswirings[0]
        return None if seen.has_workers else "no scan matcher is running"
