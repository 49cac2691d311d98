"""Turns the verdict into statuses and events. It decides nothing."""

import math
from collections.abc import Sequence

from wayfix_core.localization.trail import Step
from wayfix_core.pose import Pose
from wayfix_core.release import version
from wayfix_manager.readiness import Verdict
from wayfix_manager.roster import Roster
from wayfix_manager.situation import Situation
from wayfix_manager.walks.escort import WalkState
from wayfix_proto.messages import STATUS_PERIOD, Event, EventKind, InputStatus, Place, State, Status
from wayfix_proto.service import TICK_PERIOD, Message

NO_WORKER = "no scan matcher is running: the tracked pose is still checked, but a lost robot cannot be found"


class Reporter:
    def __init__(self, seen: Situation, verdict: Verdict) -> None:
        self.outbox: list[Message] = []
        self.camera = "none: the laser works alone"
        self._state, self._seen, self._verdict = State.WAITING_FOR_MAP, seen, verdict
        self._announced: object = None
        self._said: tuple[object, float] = None, -math.inf
        self._announced_walk = "off"
        self._since: float | None = None

    def note(self, state: State, seen: Situation, verdict: Verdict, entered_for: str | None = None) -> None:
        """Takes each verdict, with the reason for the state if that is new."""
        was_ready, doubt = self._verdict.doubt is None, verdict.doubt
        self._state, self._seen, self._verdict = state, seen, verdict
        if self._since is None or was_ready == bool(doubt):
            self._since = seen.now
        if doubt and was_ready:
            self.event("not_ready", doubt.reason, *self._subject()[1:])
        if entered_for is not None:
            leader = seen.leader if state in (State.SEEDING_AMCL, State.MONITORING) else None
            self.event("state", entered_for, *((leader.belief.pose, leader.fit.score) if leader else ()))
        if not (doubt or was_ready):
            self.event("ready", self._reason(), *self._subject()[1:])
        if verdict.inputs_are_sound and (entered_for is not None or was_ready or not doubt):
            self._announced = verdict.cause

    def event(self, kind: EventKind, reason: str, pose: Pose | None = None, score: float | None = None) -> None:
        scan, floor = self._seen.front_end.scan, self._seen.site.chosen
        stamp = scan.stamp if scan else 0.0
        self.outbox.append(Event(stamp, kind, self._state, reason, pose, score, floor, self._verdict.cause))

    def take(self) -> list[Message]:
        said, self.outbox = self.outbox, []
        return said

    def is_due(self, now: float) -> bool:
        """Whether a status must go out, as the next tick would be too late."""
        return now - self._said[1] >= STATUS_PERIOD - TICK_PERIOD / 2

    def report(self, roster: Roster, walk: WalkState) -> None:
        """Says each new cause, and a status whenever there is news and now and then without."""
        seen, (doubt, is_sound, fix) = self._seen, self._verdict
        # Two faults of the inputs can have one cause, and each needs its own cure.
        if doubt and (news := doubt.cause if is_sound else doubt) != self._announced:
            self._announced = news
            self.event("fault", doubt.reason)
        self._note_walk(walk)
        (step, pose, score), reason, scan = self._subject(), self._reason(), seen.front_end.scan
        stamp = step.observation.stamp if step else scan.stamp if scan else None
        gist = self._state, self._verdict.cause, reason, stamp, walk
        if gist == self._said[0] and not self.is_due(seen.now):
            return
        self._said, estimate = (gist, seen.now), seen.estimate if seen.history else None
        rivals = estimate.rivals if estimate and not (fix and self._state is State.MONITORING) else []
        alike = estimate.answer.look_alikes if estimate and estimate.answer else ()
        status = Status(
            state=self._state,
            ready=doubt is None,
            cause=self._verdict.cause,
            reason=reason,
            stamp=stamp,
            pose=pose or (seen.tracked if estimate else None),
            score=score,
            candidates=tuple(Place(each.belief.pose, each.fit.score, each.map or None) for each in rivals),
            look_alikes=tuple(each.at(step.pose) for floor, each in alike if step and fix and floor == fix.map),
            lost_detector=seen.lost_status,
            camera=self.camera,
            faults=self._faults(),
            inputs=tuple(_input(name, times, seen.now) for name, times in seen.front_end.arrivals.items() if times),
            services=roster.alive(),
            confidence=subject.confidence if (subject := estimate if doubt else seen.basis) else None,
            map=seen.site.chosen,
            map_fit=estimate.shown_fit if estimate else None,
            error_bound=self._error_bound(pose),
            ready_for=seen.expiry(seen.basis) - seen.now if seen.basis and not doubt else None,
            advice=walk.advice,
            walk=walk.walk,
            walk_reason=walk.reason,
            lasted=None if self._since is None else seen.now - self._since,
            map_id=seen.site.floors.identity if seen.site.floors else None,
            version=version(),
            scan_delay=seen.front_end.delay,
        )
        self.outbox.append(status)

    def _note_walk(self, walk: WalkState) -> None:
        """Says when one sets off and when it is cut short, but not each pause."""
        if walk.walk == self._announced_walk or (walk.walk == "allowed" and self._verdict.doubt):
            return
        self._announced_walk = walk.walk
        if self._verdict.doubt and walk.walk != "off":
            self.event("fault", walk.reason or f"going to look: {walk.advice}")

    def _subject(self) -> tuple[Step | None, Pose | None, float | None]:
        """The scan that the verdict rests on, with Nav2's pose and the score there."""
        seen = self._seen
        comparison = seen.comparison if self._state is State.MONITORING and self._verdict.inputs_are_sound else None
        then = seen.covered if self._verdict.doubt else seen.basis
        if not (comparison and then and then.leader):
            return None, None, None
        return then.step, seen.nav2_pose(then.leader), then.leader.fit.score

    def _error_bound(self, pose: Pose | None) -> float | None:
        """Of the subject's pose. There is none while another place is in the running."""
        then = self._seen.covered if self._verdict.doubt else self._seen.basis
        return then.sure.bound(pose) + self._seen.front_end.motion.offset if pose and then and then.sure else None

    def _reason(self) -> str:
        if doubt := self._verdict.doubt:
            return doubt.reason
        if (comparison := self._seen.comparison) and not comparison.is_near(comparison.shown):
            return comparison.describe(comparison.shown)
        assert self._seen.basis and self._seen.basis.leader
        return f"the scan fits the tracked pose, with a score of {self._seen.basis.leader.fit.score:.2f}"

    def _faults(self) -> tuple[str, ...]:
        seen, (doubt, is_sound, _) = self._seen, self._verdict
        faults = [
            doubt.reason if doubt and not is_sound and seen.site.floors and seen.front_end.scan else None,
            *seen.miswirings,
            seen.site.calibrator.missing_walls if is_sound and doubt and seen.estimate.shown_fit is None else None,
            seen.front_end.clock_fault() if seen.tracker.kind == "builtin" else None,
            None if seen.has_workers else NO_WORKER,
            *(fault.text for fault in seen.faults),
        ]
        return tuple(dict.fromkeys(filter(None, faults)))


def _input(name: str, arrivals: Sequence[float], now: float) -> InputStatus:
    span = arrivals[-1] - arrivals[0]
    return InputStatus(name, (len(arrivals) - 1) / span if span > 1e-6 else 0.0, now - arrivals[-1])
