"""Follows a way by pure pursuit, and never faster than the robot can stop on ground that is safe."""

import math
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import wrap
from wayfix_explorer.planner import MARGIN
from wayfix_explorer.sight import Sight
from wayfix_explorer.terrain import Ground

TURN_RATE = 0.6  # rad/s; faster turns bend the scans, and blur the camera's pictures
TURN_GAIN = 2.0  # rad/s for each radian
LOOK_AHEAD = 0.5  # m
AIMED = 0.6  # rad; further off its course, the robot turns on the spot
REACTION, BRAKING = 0.4, 0.5  # s until a robot brakes, and m/s² at least
CRAWL = 0.05  # m/s, below which it stands
LENIENCE = 0.03  # m by which it may cut into a plan's margins
STEP = 0.05  # m between the poses ahead that are checked
ENOUGH = 0.2  # m of free way that make a course worth taking
DETOUR, DETOURS = math.radians(8), sorted(range(-8, 9), key=abs)  # a step, and the steps that a course may be off
BOW = np.exp(1j * np.radians(np.linspace(-80, 80, 9)))

BLOCKED = "something is in the way"
UNSEEN = "the laser does not see the ground ahead"
UNSAFE = "the ground ahead is not known floor at every place where the robot may be"


class Move(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0
    hindrance: str | None = None


def stopping_distance(speed: float) -> float:
    return speed * REACTION + speed**2 / (2 * BRAKING)


class Pilot:
    """For one scan. Points are in its base frame."""

    def __init__(self, sight: Sight, radius: float, top_speed: float) -> None:
        self._sight, self._radius, self._top_speed = sight, radius, top_speed
        self._steps = np.arange(1, math.ceil(max(stopping_distance(top_speed), ENOUGH) / STEP) + 1) * STEP
        things = sight.things @ (1, 1j)
        self._things = things[np.abs(things) < self._steps[-1] + radius + MARGIN]

    def turn(self, rate: float = TURN_RATE) -> Move:
        if (np.abs(self._things) < self._radius).any():
            return Move(hindrance="something is within the robot's radius")
        return Move(0.0, rate)

    def follow(self, way: Floats, ground: Ground) -> Move:
        """`way` begins at the robot."""
        ahead = way[np.hypot(*way.T) > LOOK_AHEAD]
        x, y = ahead[0] if len(ahead) else way[-1]
        course = self._course(math.atan2(y, x), ground)
        move = self.turn(float(np.clip(TURN_GAIN * course, -TURN_RATE, TURN_RATE)))
        if move.hindrance or abs(course) > AIMED:
            return move
        free, hindrance = self._free(0.0, ground)
        if not self._sight.sees_clear(np.array([[self._radius + free, 0.0]])).all():
            free, hindrance = 0.0, UNSEEN
        safe = BRAKING * (math.sqrt(REACTION**2 + 2 * free / BRAKING) - REACTION)
        speed = min(self._top_speed * (1 - (course / AIMED) ** 2), safe)
        if speed >= CRAWL:
            return move._replace(speed=speed)
        return move if abs(course) > CRAWL else Move(hindrance=hindrance)

    def _course(self, bearing: float, ground: Ground) -> float:
        """The nearest that is free, and best with room to each side, or the robot would never quite get onto it."""

        @cache
        def is_free(detour: int) -> bool:
            return self._free(bearing + detour * DETOUR, ground)[0] >= ENOUGH

        roomy = (each for each in DETOURS if all(is_free(each + side) for side in (0, -1, 1)))
        return wrap(bearing + next(chain(roomy, filter(is_free, DETOURS)), 0) * DETOUR)

    def _free(self, course: float, ground: Ground) -> tuple[float, str | None]:
        """How far the robot may go that way, and what stops it there."""
        heading = complex(math.cos(course), math.sin(course))
        centres, least = self._steps * heading, np.minimum(self._radius + MARGIN - LENIENCE, np.abs(self._things))
        bows = (centres[:, None] + self._radius * heading * BOW).ravel()
        checks = {
            BLOCKED: (np.abs(self._things - centres[:, None]) >= least).all(axis=1),
            UNSAFE: ground.spare(_pairs(centres), LENIENCE) >= 0,
            UNSEEN: self._sight.has_seen_clear(_pairs(bows)).reshape(len(centres), -1).all(axis=1),
        }
        failures = [(int(passes.argmin()) * STEP, name) for name, passes in checks.items() if not passes.all()]
        return min(failures, key=lambda each: each[0], default=(float(self._steps[-1]), None))


def _pairs(points: np.typing.NDArray[np.complex128]) -> Floats:
    return np.column_stack([points.real, points.imag])
