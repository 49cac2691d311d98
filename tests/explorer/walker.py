"""A robot that moves only as Wayfix tells it to, late and with inertia. Any test fails if it comes to harm."""

import numpy as np

from tests.scenario import LASER, Scenario
from tests.worlds import building, clearance, in_twin
from wayfix.settings import Settings
from wayfix_explorer.explorer import Explorer
from wayfix_proto.standing import Command
from wayfix_proto.walk_messages import Plan, WalkRequest
from wayfix_proto.walk_settings import ExploreSettings

RADIUS = 0.25
ACCELERATION = np.array([0.8, 2.0])


class Walker(Scenario):
    """In a twin room, unless told otherwise. `hazards` is a world with what the laser cannot see: glass and drops."""

    def __init__(self, grid=None, start=None, *, masks=None, hazards=None, laser=LASER, explore=(), **options):
        self._explore = ExploreSettings(**{"drive": True, "radius": RADIUS, **dict(explore)})
        self._masks, self._hazards, self._command = masks, hazards, Command()
        self.obeys, self.metres, self.radians = True, 0.0, 0.0
        self._speeds = self._heard = np.zeros(2)
        options = {"tracker": "builtin", "settings": Settings(explore=self._explore), **options}
        super().__init__(grid or building().grid, start or in_twin(0), laser=laser, **options)
        self.start_explorer()

    def start_explorer(self):
        self.stop("explorer")
        self.bus.services.append(Explorer(self._explore, self._masks))
        self.publish(self.grid)

    def ask(self, action):
        self.publish(WalkRequest(action, "the test"))

    @property
    def velocity(self):
        return self._command.velocity(self.status, self.now)

    def step(self):
        period = 1 / self.robot.laser.rate
        if self.obeys:
            self._speeds = self._speeds + np.clip(
                self._heard - self._speeds, *np.outer((-period, period), ACCELERATION)
            )
            self.robot.drive(*self._speeds.tolist())
            self.metres, self.radians = (self.metres, self.radians) + np.abs(self._speeds) * period
        self._heard = np.array(self.velocity)
        super().step()
        for world in filter(None, (self.robot.world, self._hazards)) if self._speeds[0] else ():
            assert clearance(world, self.robot.pose) >= self._explore.radius, f"harm at {self.robot.pose}"

    def under_way(self):
        return self.until(lambda: self._speeds[0] > 0.3, within=20)

    def stays_still(self, seconds):
        """Whether no velocity is asked for in all that time."""
        return not any(any(self.step() or self.velocity) for _ in range(round(seconds * self.robot.laser.rate)))

    def _record(self, said):
        super()._record(said)
        for plan in (message for message in said if isinstance(message, Plan)):
            self._command = Command(plan, self.now)
