"""Whether the robot has leave to walk. It is kept here, so an explorer that restarts gets no new budget."""

import math
from typing import NamedTuple

from wayfix_proto.messages import Fault
from wayfix_proto.walk_messages import WalkRequest, why_not_start
from wayfix_proto.walk_settings import ExploreSettings

SETTLED = 3.0  # s of `ready` that end a walk. Or a pose that flickers would renew the budget for ever
LONGEST_NAME = 60


class Hold(NamedTuple):
    """A stop lasts until the robot is ready, and a ban until it is lifted."""

    is_ban: bool
    reason: str


class Leave:
    def __init__(self, settings: ExploreSettings, hold: Hold | None = None) -> None:
        self.hold = hold
        self.storage_fault: str | None = None
        """Whoever keeps the hold on file says here when that fails."""
        self._settings, self._is_asked = settings, False
        self.began = math.inf
        """The time of the walk's request, or else of its first motion."""
        self._ready_since, self._metres = math.inf, 0.0

    @property
    def may_drive(self) -> bool:
        return self.hold is None and (self._settings.drive or self._is_asked)

    def faults(self) -> list[Fault]:
        return [Fault(text)] if (text := self.storage_fault) else []

    def ask(self, request: WalkRequest, now: float) -> str | None:
        """Gives the reason if it refuses."""
        by, is_ready = " ".join(request.by[:LONGEST_NAME].split()), self._ready_since <= now
        if request.action == "start":
            ban = self.hold.reason if self.hold and self.hold.is_ban else None
            if refusal := why_not_start(self._settings.radius, ban, is_ready):
                return refusal
            self._end(None)
            self._is_asked, self.began = True, now  # so a request that cannot be followed does not lie in wait
        elif request.action == "forbid":
            self._end(Hold(True, f"{by} has forbidden walks"))
        elif request.action == "allow" and self.hold:
            self._end(None)
        elif request.action == "stop" and now - self._ready_since < SETTLED:
            self.stop(f"{by} has stopped the walk")
        return None

    def stop(self, reason: str) -> None:
        if self.may_drive:
            self._end(Hold(False, reason))

    def note_motion(self, now: float) -> None:
        self.began = min(self.began, now)

    def note_travel(self, metres: float) -> None:
        self._metres += metres * (self.began < math.inf)

    def keep_time(self, is_ready: bool, now: float) -> None:
        self._ready_since, settings = min(self._ready_since, now) if is_ready else math.inf, self._settings
        if now - self._ready_since >= SETTLED:
            self._end(self.hold if self.hold and self.hold.is_ban else None)
        elif self._metres >= settings.max_metres:
            self.stop(f"the walk has used up its {settings.max_metres:g} m (explore.max_metres)")
        elif now - self.began >= settings.max_seconds:
            self.stop(f"the walk has used up its {settings.max_seconds:g} s (explore.max_seconds)")

    def _end(self, hold: Hold | None) -> None:
        self.hold, self._is_asked, self.began, self._metres = hold, False, math.inf, 0.0
