"""Turns what the manager believes into statuses and events."""

import math

from wayfix_core.pose import Pose
from wayfix_manager.phase import Phase, Situation
from wayfix_manager.senses import Senses
from wayfix_proto.messages import STATUS_PERIOD, Event, EventKind, Heartbeat, State, Status
from wayfix_proto.service import TICK_PERIOD, Message


class Reporter:
    def __init__(self, senses: Senses) -> None:
        self.outbox: list[Message] = []
        self.camera = "none: the laser works alone"
        self.lost_status = "normal"
        self.floor: str | None = None
        self._senses = senses
        self._was_ready = False
        self._obstacle: str | None = None
        self._status: Status | None = None
        self._said_at = -math.inf

    def event(
        self, kind: EventKind, phase: Phase, reason: str, pose: Pose | None = None, score: float | None = None
    ) -> None:
        self.outbox.append(Event(self._senses.stamp or 0.0, kind, phase.state, reason, pose, score, self.floor))

    def moved(self, phase: Phase, pose: Pose | None, score: float | None) -> None:
        self._note_readiness(phase, False, phase.reason)
        self.event("state", phase, phase.reason, pose, score)

    def report(
        self,
        phase: Phase,
        seen: Situation | None,
        obstacle: str | None,
        faults: list[str],
        services: tuple[Heartbeat, ...],
        now: float,
    ) -> None:
        """Says a status whenever there is news, and now and then without."""
        is_running = self._senses.stamp is not None and phase.state is not State.WAITING_FOR_MAP
        if obstacle and obstacle != self._obstacle and is_running:
            self.event("fault", phase, obstacle)
        self._obstacle = obstacle if is_running else None
        last, is_due = self._status, now - self._said_at >= STATUS_PERIOD - TICK_PERIOD / 2
        if last and last.ready and seen and not obstacle and phase.checkup and seen.where.awaits_search(now):
            # The latest scan has no verdict yet, and the last status stands for the scan that it was about.
            return self._say(last, now) if is_due else None

        checkup = phase.checkup if obstacle is None else None
        ready, reason = (False, obstacle) if obstacle else (phase.is_ready, phase.reason)
        self._note_readiness(phase, ready, reason)
        stamp = checkup.step.observation.stamp if checkup else self._senses.stamp
        if (
            last
            and (last.state, last.ready, last.reason, last.stamp) == (phase.state, ready, reason, stamp)
            and not is_due
        ):
            return None
        where = seen.where if seen else None
        fix = where.fix if where else None
        look_alikes = [each for name, each in where.look_alikes if name == fix.map] if where and fix else []
        status = Status(
            state=phase.state,
            ready=ready,
            reason=reason,
            stamp=stamp,
            pose=checkup.pose if checkup else seen.tracked if seen else None,
            score=checkup.score if checkup else None,
            candidates=phase.places(where) if where else (),
            look_alikes=tuple(each.at(checkup.step.pose) for each in look_alikes if checkup),
            lost_detector=self.lost_status,
            camera=self.camera,
            faults=tuple(dict.fromkeys([self._obstacle, *faults] if self._obstacle else faults)),
            inputs=self._senses.inputs(now),
            services=services,
            confidence=where.confidence if where else None,
            map=self.floor,
            map_fit=where.filter.map_fit if where else None,
        )
        return self._say(status, now)

    def _say(self, status: Status, now: float) -> None:
        self._status, self._said_at = status, now
        self.outbox.append(status)

    def _note_readiness(self, phase: Phase, ready: bool, reason: str) -> None:
        if ready != self._was_ready:
            self._was_ready, checkup = ready, phase.checkup
            pose, score = (checkup.pose, checkup.score) if checkup else (None, None)
            self.event("ready" if ready else "not_ready", phase, reason, pose, score)
