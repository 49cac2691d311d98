"""The few numbers of the map, the laser, its mount and odometry, and what it costs to blame each."""

import math
from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from wayfix_core.arrays import Floats

PROOF = 6.0  # log odds: three legs that flatly contradict odometry
DRIVE, TURN, SWERVE = "a straight drive of a few metres", "a turn to each side", "a few quick turns"


class Calibration(NamedTuple):
    """The defaults are those of a sound robot on a true map. A hand or a sign is 1 or -1."""

    map_hand: float = 1.0
    map_scale: float = 1.0  # the true resolution for the stated one
    laser_hand: float = 1.0
    range_scale: float = 1.0  # the true range for the reported one
    angle_scale: float = 1.0  # and the true angle between two beams
    delay: float = 0.0  # s by which the scans' stamps are late
    x: float = 0.0  # m that the mount lacks in TF
    y: float = 0.0
    yaw: float = 0.0  # and degrees
    distance: float = 1.0  # what odometry reports for a metre
    turn: float = 1.0  # and for a radian
    x_sign: float = 1.0  # of odometry's coordinates
    y_sign: float = 1.0
    heading_sign: float = 1.0
    unknown: float = 0.0  # 1 if the laser and odometry disagree in some other way

    @property
    def faults(self) -> list["Suspect"]:
        rows = np.array([self], float)
        return [each for each in Suspect if each.size(rows)[0] >= 1]

    def only(self, suspects: Iterable["Suspect"]) -> "Calibration":
        """With all other numbers sound."""
        return SOUND._replace(**{name: getattr(self, name) for each in suspects for name in each.numbers})


SOUND = Calibration()


def columns(rows: Floats) -> Any:
    """Many calibrations, one a row, as one whose numbers are arrays."""
    return Calibration(*np.ascontiguousarray(rows.T))


class Suspect(Enum):
    """Its numbers, the least error that is a fault, the log odds against one, and the motion that shows it."""

    FLIP = ("map_hand",), 1.0, PROOF, TURN
    RESOLUTION = ("map_scale",), math.log(1.03), PROOF, DRIVE
    MIRROR = ("laser_hand",), 1.0, PROOF + 1, TURN
    RANGES = ("range_scale",), math.log(1.03), PROOF + 1, DRIVE
    ANGLES = ("angle_scale",), math.log(1.03), PROOF, DRIVE
    YAW = ("yaw",), 8.0, PROOF, DRIVE  # less is within what poor odometry veers by
    POSITION = ("x", "y"), 0.2, PROOF + 0.5, TURN  # a skid-steered robot turns about a point that is less far off
    SIGNS = ("x_sign", "y_sign", "heading_sign"), 1.0, PROOF + 1.5, TURN
    DISTANCES = ("distance",), math.log(1.25), 13.0, DRIVE  # feet slip for a few legs on end
    TURNS = ("turn",), math.log(1.4), 13.5, TURN  # skid steering overstates its turns
    UNKNOWN = ("unknown",), 1.0, PROOF + 3, DRIVE
    DELAY = ("delay",), math.radians(10), PROOF / 2, SWERVE  # common; in a turn of 1 rad/s, that makes a pose wrong

    def __init__(self, numbers: tuple[str, ...], least: float, proof: float, shown_by: str) -> None:
        self.numbers, self.least, self.proof, self.shown_by = numbers, least, proof, shown_by
        self.places = [Calibration._fields.index(name) for name in numbers]

    def size(self, rows: Floats) -> Floats:
        """Of its error in each row. From 1 on, it is a fault."""
        values = rows[:, self.places]
        errors = np.log(np.maximum(values, 1e-9)) if SOUND[self.places[0]] else values
        sizes: Floats = np.linalg.norm(errors, axis=1) / self.least
        return sizes


OF_THE_MAP = Suspect.FLIP, Suspect.RESOLUTION
OF_THE_MOUNT = Suspect.MIRROR, Suspect.YAW, Suspect.POSITION


def costs(rows: Floats) -> Floats:
    """The log odds against each row. Small errors are normal, and all faults of one suspect are as rare."""
    each = {suspect: suspect.proof * np.minimum(suspect.size(rows), 1) ** 2 for suspect in Suspect}
    numbers = columns(rows)
    each[Suspect.DISTANCES][numbers.distance == 0] = PROOF  # no slip looks like frozen odometry
    each[Suspect.TURNS][numbers.turn == 0] = PROOF + 1
    each[Suspect.TURNS][numbers.turn == numbers.distance] = 0.5  # one wheel radius explains both
    each[Suspect.TURNS][numbers.turn == 1] = 0.0
    each[Suspect.DISTANCES][(numbers.distance == 0) & (numbers.turn != 0)] += 1
    total: Floats = np.sum(list(each.values()), axis=0)
    return total
