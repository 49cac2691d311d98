"""A robot with a laser and drifting odometry, and the mishaps that can befall it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wayfix.sim.building import Room
from wayfix.sim.camera import Camera
from wayfix.sim.cart import Cart
from wayfix.sim.crowd import Crowd
from wayfix.sim.laser import DEFAULT_LASER, Laser
from wayfix.sim.rays import trace
from wayfix.sim.routes import RoutePlanner
from wayfix_core.arrays import Floats
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose, wrap
from wayfix_proto.messages import Odometry
from wayfix_proto.service import Message

START_TIME = 1_700_000_000.0  # s
SPEED, TURN_RATE = 0.8, 1.0  # m/s and rad/s, on a route
LOOK_AHEAD = 0.35  # m
AIMED = 0.6  # rad; further off its route's direction, the robot turns on the spot
DRIFT = 0.02  # odometry's steady error, and its noise after a metre or a radian, as a share of the motion


class Simulator:
    """`pose` is the truth at `time`. `world` need not be the map, and may be replaced at any moment."""

    def __init__(
        self, world: Grid, start: Pose, seed: int = 0, laser: Laser = DEFAULT_LASER, camera: Camera | None = None
    ) -> None:
        self.world, self.pose, self.laser, self.camera = world, start, laser, camera
        self.time = self._next_image = START_TIME
        self.odometry = Pose()
        # A stream each, so that a crowd, say, does not change the walk.
        self._wheels, self._sensor, self._whim, people = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(4)
        )
        self._bias = self._wheels.uniform(-DRIFT, DRIFT, 3)
        self._crowd = Crowd(people)
        self._cart: Cart | None = None
        self._floor_velocity = Pose()
        self._routes: tuple[Grid, RoutePlanner] | None = None
        self._velocity = (0.0, 0.0)
        self._route = np.empty((0, 2))
        self._wander_outside: Sequence[Room] | None = None

    def step(self) -> list[Message]:
        """Lets one scan period pass. A sweep ends at `time`, and its stamp is that of its first beam."""
        period, sweep = 1 / self.laser.rate, self.laser.duration
        speed, turn_rate = self._advance(period)
        origins, angles = self.laser.rays(self.pose @ _arc(-speed * sweep, -turn_rate * sweep), self.pose)
        lengths = self._trace(origins, angles, period)
        messages = [Odometry(self.time, self.odometry), self.laser.measure(lengths, self.time - sweep, self._sensor)]
        if self.camera and self.time >= self._next_image:
            self._next_image = self.time + 1 / self.camera.rate - period / 2
            messages.append(self.camera.image(self.pose, self.time))
        return messages

    def run(self, seconds: float) -> Iterator[Message]:
        """The messages of that many seconds' steps. While one is handled, `time` and `pose` are those of its step."""
        for _ in range(round(seconds * self.laser.rate)):
            yield from self.step()

    def drive(self, speed: float = 0.0, turn_rate: float = 0.0) -> None:
        """Holds this velocity from now on, heedless of walls. With no arguments, it stops."""
        self._velocity, self._route, self._wander_outside = (speed, turn_rate), np.empty((0, 2)), None

    def go_to(self, x: float, y: float) -> None:
        """Sets off around the walls to this point, and stops there."""
        self.drive()
        self._route = self._planner().between(self.pose, Pose(x, y))

    @property
    def arrived(self) -> bool:
        """Whether the last `go_to` is over."""
        return not len(self._route)

    def wander(self, avoid: Sequence[Room] = ()) -> None:
        """Walks from one open spot to another for ever. None of them is in the rooms to `avoid`."""
        self.drive()
        self._wander_outside = avoid

    def kidnap(self, pose: Pose) -> None:
        """Moves the robot while odometry notices nothing. It gives up its route, but goes on driving or wandering."""
        self.pose, self._route = pose, np.empty((0, 2))

    def slip(self, jump: Pose) -> None:
        """Odometry jumps by this much, in the robot's own frame, while the robot does not."""
        self.odometry @= jump

    def crowd(self, share: float) -> None:
        """From now on, people hide this share of the beams."""
        self._crowd.share = share

    def cart(self, ahead: float = 0.0, width: float = 0.0, speed: float = 0.0) -> None:
        """Puts a flat thing across the way, which moves off along the robot's heading. No arguments remove it."""
        self._cart = Cart(self.pose @ Pose(ahead), width, speed) if width else None

    def moving_floor(self, speed: float = 0.0) -> None:
        """From now on the floor carries the robot the way that it now faces, and odometry notices nothing."""
        self._floor_velocity = Pose(yaw=self.pose.yaw) @ Pose(speed)

    def _advance(self, period: float) -> tuple[float, float]:
        """Gives the speed and the turn rate."""
        speed, turn_rate = self._steer(period)
        self._move(speed * period, turn_rate * period)
        east, north, _ = self._floor_velocity
        self.pose = Pose(self.pose.x + east * period, self.pose.y + north * period, self.pose.yaw)
        self.time = round(self.time + period, 6)  # or rounding errors would add up
        return speed, turn_rate

    def _trace(self, origins: Floats, angles: Floats, period: float) -> Floats:
        """How far each level ray runs to a wall, a cart or a person."""
        lengths = trace(self.world, origins, angles, self.laser.max_range)
        lengths = self._cart.hide(origins, angles, lengths, period) if self._cart else lengths
        return self._crowd.hide(origins, angles, lengths, period)

    def _planner(self) -> RoutePlanner:
        if self._routes is None or self._routes[0] is not self.world:
            self._routes = self.world, RoutePlanner(self.world)
        return self._routes[1]

    def _steer(self, period: float) -> tuple[float, float]:
        """Pure pursuit of the first waypoint that is not yet close."""
        if self.arrived and self._wander_outside is not None:
            self._route = self._planner().stroll(self.pose, self._wander_outside, self._whim)
        while len(self._route) and math.dist(self._route[0], self.pose[:2]) < (
            LOOK_AHEAD if len(self._route) > 1 else 0.02
        ):
            self._route = self._route[1:]
        if self.arrived:
            return self._velocity
        east, north = (self._route[0] - self.pose[:2]).tolist()
        off = wrap(math.atan2(north, east) - self.pose.yaw)
        speed = min(SPEED, math.hypot(east, north) / period) * max(0.0, 1 - abs(off) / AIMED)
        return speed, math.copysign(min(TURN_RATE, abs(off) / max(period, 0.2)), off)

    def _move(self, distance: float, turn: float) -> None:
        self.pose @= _arc(distance, turn)
        stretch, oversteer, veer = self._bias.tolist()
        slide = self._wheels.normal(0, DRIFT * math.sqrt(abs(distance)))
        swing = self._wheels.normal(0, DRIFT * math.sqrt(abs(turn) + abs(distance) / 4))
        self.odometry @= _arc(distance * (1 + stretch) + slide, turn * (1 + oversteer) + distance * veer / 2 + swing)


def _arc(distance: float, turn: float) -> Pose:
    half = turn / 2
    chord = distance * (math.sin(half) / half if half else 1.0)
    return Pose(chord * math.cos(half), chord * math.sin(half), turn)
