"""One spell of doubt on one unbroken trail: where the robot has been, where it has looked around, and where it goes."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose, wrap
from wayfix_explorer import planner
from wayfix_explorer.pilot import UNSEEN, Move, Pilot
from wayfix_explorer.sight import Sight
from wayfix_explorer.terrain import Ground, Terrain
from wayfix_proto.walk_messages import Outlook

PLAN_PERIOD, IDLE_PERIOD = 1.0, 3.0  # s between plans, and while the robot stands and may not drive
ARRIVED = 0.3  # m
FOOTPRINTS, STRIDE = 400, 0.3  # that are remembered, and the metres between them
NEW_SPOT, NEW_AREA = 1.0, 6.0  # m from the last look around at which another is due: at a standstill, and on the way

NOWHERE = "no spot that is worth a look can be reached on ground that is safe at every place where the robot may be"
NO_WAY = np.empty((0, 2))


class Outing:
    """It keeps all on the trail."""

    def __init__(self, terrain: Terrain, radius: float, first: Outlook) -> None:
        self._terrain, self._radius, self._sight = terrain, radius, Sight(radius)
        self._outlook = first
        self._visited: list[Pose] = [first.trail]
        self._way, self._planned, self._planned_at = NO_WAY, -math.inf, first.trail
        self._looked_from: Pose | None = None
        self._turned = 0.0  # rad, in the look around that is due
        self._is_blind_ahead = False

    def add(self, outlook: Outlook, now: float) -> None:
        here, turn = outlook.trail, wrap(outlook.trail.yaw - self._outlook.trail.yaw)
        self._outlook = outlook
        self._sight.add(outlook.scan, here, now)
        if here.distance(self._visited[-1]) > STRIDE:
            self._visited = [*self._visited[1 - FOOTPRINTS :], here]
        self._turned = self._turned + turn if self.looks_around else 0.0
        if abs(self._turned) >= math.tau:
            self._looked_from, self._turned, self._is_blind_ahead = here, 0.0, False
        if not outlook.places:
            self._planned = -math.inf
        if len(self._way):
            self._way = self._way[np.hypot(*(self._way - here[:2]).T).argmin() :]
            if math.dist(self._way[-1], here[:2]) < ARRIVED:
                self._way, self._planned = NO_WAY, -math.inf

    def plan_if_due(self, now: float) -> None:
        outlook, here = self._outlook, self._outlook.trail
        is_idle = not outlook.may_drive and here.distance(self._planned_at) < STRIDE
        if not outlook.places or now - self._planned < (IDLE_PERIOD if is_idle else PLAN_PERIOD):
            return
        back = here.inverse()
        visited = back.apply(np.array([*self._visited, here])[:, :2])
        goal = back.apply(self._way[-1:])[0] if len(self._way) else None
        way = planner.plan(self._terrain, outlook.places, self._sight, self._radius, visited, goal)
        self._way, self._planned, self._planned_at = here.apply(way), now, here

    @property
    def way(self) -> Floats:
        """In the base frame."""
        return self._outlook.trail.inverse().apply(self._way) if self._outlook.places else NO_WAY

    @property
    def looks_around(self) -> bool:
        """Whether a turn on the spot would show a narrow laser or the camera something new."""
        if not (self._sight.is_narrow or self._outlook.has_camera or self._is_blind_ahead):
            return False
        is_stopped = self._is_blind_ahead or self.hindrance is not None
        away = self._outlook.trail.distance(self._looked_from) if self._looked_from else math.inf
        return away > (NEW_SPOT if is_stopped else NEW_AREA)

    @property
    def hindrance(self) -> str | None:
        """Why the robot must not leave the spot."""
        if not self._outlook.places:
            return f"{self._outlook.unplaced}, so the robot stays on its spot"
        return None if len(self._way) or self._planned == -math.inf else NOWHERE

    def move(self, top_speed: float) -> Move:
        pilot = Pilot(self._sight, self._radius, top_speed)
        if self.looks_around:
            return pilot.turn()
        if not len(way := self.way):
            return Move(hindrance=self.hindrance)
        move = pilot.follow(way, Ground(self._terrain, self._outlook.places, self._radius))
        self._is_blind_ahead = move.hindrance == UNSEEN
        return move
