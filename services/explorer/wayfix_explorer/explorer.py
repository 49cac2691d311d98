"""The explorer as a service. It answers each outlook with a plan, and says nothing without one."""

import math
from collections.abc import Mapping, Sequence

from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.timing import PROMPT, Timing
from wayfix_explorer.advice import in_words
from wayfix_explorer.motion import MotionWatch
from wayfix_explorer.outing import Outing
from wayfix_explorer.pilot import Move
from wayfix_explorer.terrain import Terrain
from wayfix_proto.messages import Fault
from wayfix_proto.service import Message, Service
from wayfix_proto.walk_messages import VELOCITY_LIFETIME, Outlook, Plan
from wayfix_proto.walk_settings import ExploreSettings

USUAL_RADIUS = 0.25  # m; for advice alone
OVER = 10.0  # s without an outlook, after which the next is of another doubt


class Explorer(Service):
    name = "explorer"

    def __init__(self, settings: ExploreSettings, masks: Mapping[str, Grid] | None = None) -> None:
        """`masks` are the keep-out masks, by floor."""
        self._settings, self._masks = settings, masks
        self._terrain: Terrain | None = None
        self._outing: Outing | None = None
        self._watch, self._trail_number, self._heard = MotionWatch(settings.speed), 0, -math.inf

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        return self.handle_late(message, now, PROMPT)

    def handle_late(self, message: Message, now: float, timing: Timing) -> Sequence[Message]:
        if isinstance(message, Grid | Floors):
            self._terrain, self._outing = Terrain(Floors.of(message), self._masks), None
        elif isinstance(message, Outlook):
            return [self._answer(message, now, message.age + timing.age)]
        return ()

    def tick(self, now: float) -> Sequence[Message]:
        """Plans are made here, so that none comes between a scan and the command to stop."""
        if now - self._heard > OVER:
            self._outing = None
        elif self._outing:
            self._outing.plan_if_due(now)
        return ()

    def faults(self) -> tuple[Fault, ...]:
        return (Fault(self._terrain.fault),) if self._terrain and self._terrain.fault else ()

    def _answer(self, outlook: Outlook, now: float, age: float) -> Plan:
        terrain, stamp, watch = self._terrain, outlook.scan.stamp, self._watch
        if terrain is None or terrain.digests != outlook.digests or terrain.fault:
            self._outing = None
            return Plan(stamp, hindrance=(terrain and terrain.fault) or "the explorer does not have the map yet")
        if self._outing is None or outlook.trail_number != self._trail_number:
            self._outing = Outing(terrain, self._settings.radius or USUAL_RADIUS, outlook)
        outing, self._trail_number, self._heard = self._outing, outlook.trail_number, now
        outing.add(outlook, now)
        watch.add(outlook, now)
        if not (outlook.may_drive and self._settings.radius):
            move = Move(hindrance=outing.hindrance)
        else:
            move = Move(hindrance=watch.hindrance) if watch.hindrance else outing.move(self._settings.speed)
        if age >= VELOCITY_LIFETIME and not move.hindrance:
            move = Move(hindrance="the scans come too late to walk on" if outlook.may_drive else None)
        watch.note_command(move)
        way = outing.way
        return Plan(
            stamp=stamp,
            advice=in_words(way, outing.looks_around),
            path=outlook.odom.apply(way),
            hindrance=move.hindrance,
            is_final=watch.is_final,
            speed=move.speed,
            turn_rate=move.turn_rate,
            holds_for=max(VELOCITY_LIFETIME - age, 0.0),
        )
