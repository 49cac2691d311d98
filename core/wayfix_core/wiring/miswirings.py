"""The ways in which a laser and odometry get wired wrongly: what each does to a leg, and its name."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import wrap
from wayfix_core.transform import Transform
from wayfix_core.wiring.legs import Leg

MIN_YAW = 8  # degrees; less is within what poor odometry veers by
MIN_SCALE = 1.25, 1.4  # of distances and of turns, either way; skid steering overstates its turns
SCALES = [*np.geomspace(1 / 4, 4, 113).tolist(), 0.1, 0.15, 0.2, 5, 6, 8, 10, 100, 1000]
FLOOR = 0.01, 0.015  # m and rad that timing and gait add to a leg
ASIDE, ALONG, PIVOT = 0.06, 0.1, 0.08  # what odometry errs by: shares of the distance, and m for each rad
VEER, OVERSTEER = 0.05, 0.12  # and in its heading: rad for each m, and a share of the turn
VAGUE = 0.2  # how well an unknown fault explains any leg
JITTER = 0.05  # of the true motion, which even frozen odometry may show


class Miswiring(NamedTuple):
    """The defaults are those of a sound robot."""

    yaw: int = 0  # degrees that the mount's yaw lacks in TF
    laser_hand: int = 1  # -1 for a mirrored laser
    distance: float = 1.0  # what odometry reports for a metre
    turn: float = 1.0  # and for a radian
    x_sign: int = 1  # of odometry's coordinates
    y_sign: int = 1
    heading_sign: int = 1
    is_unknown: bool = False  # several faults at once, say

    @property
    def is_mount(self) -> bool:
        """Whether the pose may be wrong even at rest."""
        return self.is_unknown or self.laser_hand < 0 or abs(self.yaw) >= MIN_YAW

    @property
    def is_fault(self) -> bool:
        scales = zip((self.distance, self.turn), MIN_SCALE, strict=True)
        return self.is_mount or -1 in self[4:] or any(not 1 / limit < scale < limit for scale, limit in scales)

    @property
    def is_rare(self) -> bool:
        """On a straight path, a commoner fault explains as much."""
        return -1 in self[1:] or (self.distance == 0) != (self.turn == 0)

    def describe(self, mount: Transform) -> str:
        if self.is_unknown:
            return "odometry and the laser keep disagreeing on how the robot moves. Check both, and the laser's mount"
        if self.laser_hand < 0:
            yaw = _rounded(self.yaw - 2 * math.degrees(mount.planar().yaw))
            turned = f" and add {yaw}° to its yaw" if abs(yaw) >= MIN_YAW else ""
            return (
                "the laser is mirrored: it turns one way while odometry turns the other. "
                f"Add 180° to the roll of its mount in TF{turned}, unless it is odometry that has the wrong sign"
            )
        if self.is_mount:
            yaw = _rounded(self.yaw)
            return (
                f"the laser's mount in TF is wrong by {abs(yaw)}°: the laser moves in another direction than odometry. "
                f"Add {yaw}° to the mount's yaw" + ", unless it is odometry that has the wrong sign" * (yaw == 180)
            )
        if -1 in self[4:]:
            name = ("x", "y", "heading")[self[4:].index(-1)]
            return f"odometry's {name} has the wrong sign, as the laser shows. Mend its driver"
        if not (self.distance and self.turn):
            what = "heading" if self.distance else "position" if self.turn else "pose"
            return (
                f"odometry's {what} is frozen while the laser moves. "
                "Unless the robot was carried, make its driver publish the pose, and not only speeds"
            )
        what = "distances and turns" if self.turn == self.distance else "distances" if self.turn == 1 else "turns"
        scale = float(f"{self.turn if self.distance == 1 else self.distance:.2g}")
        return (
            f"odometry's {what} have the wrong scale, about {scale:g} times what the laser measures. "
            "Check its units, and the wheels' radius and separation"
        )


SOUND = Miswiring()
ALL = [
    SOUND,
    *(Miswiring(yaw, hand) for hand in (1, -1) for yaw in range(-179, 181)),
    *(Miswiring(distance=a, turn=b) for scale in (0, *SCALES) for a, b in ((scale, 1), (scale, scale), (1, scale))),
    *(Miswiring(x_sign=-1), Miswiring(y_sign=-1), Miswiring(heading_sign=-1)),
    Miswiring(is_unknown=True),
]
_YAW, _HAND, _DISTANCE, _TURN, _X, _Y, _HEADING, _IS_UNKNOWN = np.array(ALL, np.float64).T


def likelihoods(leg: Leg) -> Floats:
    """How well each of `ALL` explains a leg, from 0 to 1."""
    start, end, laser = leg.start, leg.end, complex(*leg.laser)
    shift = (_X * (end.x - start.x) + 1j * _Y * (end.y - start.y)) * np.exp(-1j * _HEADING * start.yaw)
    turn = _HEADING * wrap(end.yaw - start.yaw)
    best = np.zeros(len(ALL))
    for motion, covariance, weight in leg.matches:
        # A wrong mount turns and mirrors the scan about the laser, so the laser's own path is what it changes.
        seen = complex(motion.x, motion.y) + laser * (np.exp(1j * motion.yaw) - 1)
        true_turn = _HAND * motion.yaw
        direction = np.exp(1j * np.radians(_YAW))
        true_shift = direction * (seen.real + 1j * _HAND * seen.imag) - laser * (np.exp(1j * true_turn) - 1)
        miss = (shift - _DISTANCE * true_shift) / np.maximum(_DISTANCE, JITTER) / direction
        turn_miss = ((turn - _TURN * true_turn + math.pi) % math.tau - math.pi) / np.clip(_TURN, JITTER, 1)
        errors = np.stack([miss.real, _HAND * miss.imag, _HAND * turn_miss], axis=1)
        squares = (errors @ np.linalg.inv(covariance + _odometry_covariance(*motion)) * errors).sum(axis=1)
        best = np.maximum(best, weight * np.exp(-squares / 2))
    return np.where(_IS_UNKNOWN, VAGUE, best)


def _odometry_covariance(x: float, y: float, turn: float) -> Floats:
    travel, along = math.hypot(x, y), np.array([x, y, 0])
    metres = FLOOR[0] + ASIDE * travel + PIVOT * abs(turn)
    radians = FLOOR[1] + VEER * travel + OVERSTEER * abs(turn)
    covariance: Floats = np.diag([metres, metres, radians]) ** 2 + ALONG**2 * np.outer(along, along)
    return covariance


def _rounded(degrees: float) -> int:
    """Within ±180°. Lasers are mostly mounted at a multiple of 45°, and the estimate is good to a few degrees."""
    usual = 45 * round(degrees / 45)
    return 180 - (180 - (usual if abs(degrees - usual) <= 3 else round(degrees))) % 360
