"""Turns what a client hears into outages. It needs no clock, so the recorder and the report share it."""

import math

from wayfix.outages.outage import Outage, Spot
from wayfix_proto.messages import Event, Status

BOOTING = {"no_manager", "no_map", "no_scan", "no_odometry"}  # what any start waits through
MAX_REASON = 400
CREDIT = 30.0  # s for which a pose or a walk is taken to have ended an outage, as seeding can take that long


class OutageWatch:
    """A start is an outage only if it stays unready for `lasting` seconds."""

    def __init__(self, lasting: float) -> None:
        self._lasting = lasting
        self._spell: Outage | None = None
        self._cause, self._help = "", ("", -math.inf)
        self._reasons: dict[str, str] = {}
        self._last_ready: Status | None = None

    @property
    def running(self) -> Outage | None:
        spell = self._spell
        return spell if spell and not (spell.is_start and spell.seconds < self._lasting) else None

    def see(self, status: Status, now: float) -> Outage | None:
        """Takes what holds from now on. Gives the outage that this ends."""
        self._pass_time(now)
        if status.ready:
            self._last_ready = status
            return self._end(self._help[0] if now < self._help[1] + CREDIT else "itself", _spot(status))
        if self._spell is None:
            self._spell = Outage(now, is_start=self._last_ready is None, lost=_spot(self._last_ready))
            self._help, self._reasons = ("", -math.inf), {}
        spell, self._cause = self._spell, status.cause or "unknown"
        spell.causes.setdefault(self._cause, 0.0)
        spell.map_id = spell.map_id or status.map_id
        self._reasons.setdefault(self._cause, status.reason[:MAX_REASON])  # the last may only say that it has passed
        if status.walk == "walking":
            self._help = "walk", now
        self._name(spell)
        return None

    def note(self, event: Event, now: float) -> None:
        if event.event == "accepted":
            self._help = "pose", now

    def stop(self, now: float) -> Outage | None:
        self._pass_time(now)
        return self._end("stop", None)

    def _pass_time(self, now: float) -> None:
        if (spell := self._spell) and (passed := now - spell.began - spell.seconds) > 0:
            spell.seconds += passed
            spell.causes[self._cause] += passed
            self._name(spell)

    def _name(self, spell: Outage) -> None:
        """For the cause that held longest. The last one is mostly just the seeding of the tracker."""
        held = spell.causes
        beyond = [cause for cause in held if spell.is_start and cause not in BOOTING and held[cause] >= self._lasting]
        spell.cause = max(beyond or held, key=held.__getitem__)
        spell.reason = self._reasons[spell.cause]

    def _end(self, ending: str, found: Spot | None) -> Outage | None:
        outage, self._spell = self.running, None
        if outage:
            outage.ended, outage.found = ending, found
        return outage


def _spot(status: Status | None) -> Spot | None:
    return Spot(status.pose, status.map) if status and status.pose and status.pose.is_finite() else None
