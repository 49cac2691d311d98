"""Turns what the manager believes into statuses and events."""

import math

from wayfix_core.pose import Pose
from wayfix_manager.context import Context
from wayfix_manager.phase import Phase
from wayfix_manager.roster import Roster
from wayfix_proto.messages import STATUS_PERIOD, Event, EventKind, Seed, State, Status
from wayfix_proto.service import TICK_PERIOD

NO_WORKER = "no scan matcher is running: the tracked pose is still checked, but a lost robot cannot be found"


class Reporter:
    def __init__(self, context: Context) -> None:
        self.roster = Roster()
        self.camera = "none: the laser works alone"
        self._context = context
        self._was_ready = False
        self._obstacle: str | None = None
        self._status: Status | None = None
        self._said_at = -math.inf

    def event(
        self, kind: EventKind, phase: Phase, reason: str, pose: Pose | None = None, score: float | None = None
    ) -> None:
        self._context.outbox.append(Event(self._context.senses.stamp or 0.0, kind, phase.state, reason, pose, score))

    def moved(self, phase: Phase) -> None:
        self._note_readiness(phase, False, phase.reason)
        place = next(iter(phase.places()), None)
        self.event("state", phase, phase.reason, place.pose if place else None, place.score if place else None)

    def report(self, phase: Phase, obstacle: str | None) -> None:
        """Says a status whenever there is news, and now and then without."""
        context, checkup = self._context, phase.checkup if obstacle is None else None
        for seed in [message for message in context.outbox if isinstance(message, Seed)]:
            self.event("seed", phase, f"seeded {context.tracker.name} at {seed.pose}", seed.pose)
        is_running = context.senses.stamp is not None and phase.state is not State.WAITING_FOR_MAP
        if obstacle and obstacle != self._obstacle and is_running:
            self.event("fault", phase, obstacle)
        self._obstacle = obstacle if is_running else None
        if obstacle is None and context.now < phase.deciding_until:
            if self._status and self._is_due():
                self._say(self._status)
            return
        ready, reason = (False, obstacle) if obstacle else phase.standing()
        self._note_readiness(phase, ready, reason)

        stamp = checkup.observation.stamp if checkup else context.senses.stamp
        last = self._status
        is_old = last and (last.state, last.ready, last.reason, last.stamp) == (phase.state, ready, reason, stamp)
        if is_old and not self._is_due():
            return
        observation = context.senses.observation
        status = Status(
            state=phase.state,
            ready=ready,
            reason=reason,
            stamp=stamp,
            pose=checkup.tracked if checkup else context.tracked_pose(observation) if observation else None,
            score=checkup.refined.score if checkup else None,
            candidates=phase.places(),
            look_alikes=phase.look_alikes(),
            lost_detector=context.lost_status,
            camera=self.camera,
            faults=self._faults(obstacle if is_running else None),
            inputs=context.senses.inputs(context.now),
            services=self.roster.alive(),
        )
        self._say(status)

    def _is_due(self) -> bool:
        return self._context.now - self._said_at >= STATUS_PERIOD - TICK_PERIOD / 2

    def _say(self, status: Status) -> None:
        self._status, self._said_at = status, self._context.now
        self._context.outbox.append(status)

    def _note_readiness(self, phase: Phase, ready: bool, reason: str) -> None:
        if ready != self._was_ready:
            self._was_ready, checkup = ready, phase.checkup
            pose, score = (checkup.tracked, checkup.refined.score) if checkup else (None, None)
            self.event("ready" if ready else "not_ready", phase, reason, pose, score)

    def _faults(self, obstacle: str | None) -> tuple[str, ...]:
        context = self._context
        clocks = context.senses.clock_fault() if context.tracker.kind == "builtin" else None
        faults = [obstacle, clocks, None if context.pool.workers else NO_WORKER]
        faults += [fault.text for fault in self.roster.faults()]
        return tuple(dict.fromkeys(fault for fault in faults if fault))
