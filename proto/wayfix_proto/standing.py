"""For how long the manager's word holds. It can withdraw `ready`, and never grants it. The same for the explorer's."""

import math
from dataclasses import replace
from typing import NamedTuple

from wayfix_core.doubt import LATE
from wayfix_proto.messages import BRIEF, STATUS_LIFETIME, State, Status
from wayfix_proto.walk_messages import VELOCITY_LIFETIME, Plan

NO_MANAGER = Status(State.WAITING_FOR_MAP, False, "no manager answers", cause="no_manager")  # said in its place


class Standing(NamedTuple):
    """The latest status that was heard, with its times on the hearer's clock."""

    said: Status | None = None
    sent: float = -math.inf
    resumes: float = -math.inf  # before this, a manager that was late is not believed

    def after(self, status: Status, sent: float, now: float) -> "Standing":
        """A manager that is only just too slow would make `ready` flicker, and each drop cancels a goal."""
        if not status.ready:
            return Standing(status, sent)
        return Standing(status, sent, now + BRIEF if self._has_lapsed(now) else self.resumes)

    def at(self, now: float) -> Status | None:
        """None once the manager has been silent for too long."""
        if self.said is None or now >= self.sent + STATUS_LIFETIME:
            return None
        if self.said.ready and (self._has_lapsed(now) or now < self.resumes):
            return replace(self.said, ready=False, cause=LATE.cause, reason=LATE.reason, ready_for=None, lasted=0.0)
        return self.said

    def _has_lapsed(self, now: float) -> bool:
        return self.said is not None and self.said.ready_for is not None and now > self.sent + self.said.ready_for


class Command(NamedTuple):
    """The latest plan that was heard, and when it was sent, on the hearer's clock."""

    plan: Plan | None = None
    sent: float = -math.inf

    def velocity(self, status: Status | None, now: float) -> tuple[float, float]:
        """Zeros, unless its scan is fresh and the manager says too that the robot walks."""
        if not (self.plan and status and status.walk == "walking" and not status.ready):
            return 0.0, 0.0
        is_fresh = now <= self.sent + min(self.plan.holds_for, VELOCITY_LIFETIME)
        return (self.plan.speed, self.plan.turn_rate) if is_fresh else (0.0, 0.0)
