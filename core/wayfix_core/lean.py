"""Levels an odometry frame that leans, as lidar odometry's does when it begins at a leaning sensor's first pose."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.frames import angle_between, compose, uprighting
from wayfix_core.gravity import LEVEL, MAJORITY, UP, FloorPlane
from wayfix_core.transform import Transform

REFINED = math.radians(1.5)  # by which a known lean must be wrong to be taken anew
STEEPEST = math.radians(15)  # of a ramp, or of a gait
AGREED = math.radians(5)  # between the looks


class Lean:
    """`level` takes odometry's own frame to a level one, and is None while that frame is level itself."""

    def __init__(self) -> None:
        self.level: Transform | None = None
        self._is_proven = False  # so that it takes walls to overturn it, as a long ramp looks like a lean

    @property
    def up(self) -> Floats:
        """In odometry's own frame."""
        return self.level.rotation()[2] if self.level else UP

    def levelled(self, body: Transform) -> Transform:
        return compose(self.level, body) if self.level else body

    def follow(self, floor: FloorPlane, body: Transform, *, is_seen: bool) -> None:
        """A floor that is not seen is only the one that the base's attitude implies."""
        if (up := _steady_normal(floor)) is None:
            return
        if angle_between(up, UP) < (LEVEL - REFINED if self.level else LEVEL):
            self.level, self._is_proven = None, True
        elif (error := angle_between(up, self.up)) > REFINED:
            witness, is_refinement = floor.witness(self.up), is_seen and self.level and error < LEVEL
            is_likely = not self._is_proven and (is_seen or error > STEEPEST)
            if witness > 0 or (witness == 0 and (is_likely or is_refinement)):
                self._turn_to(up, body)
                self._is_proven |= witness > 0 and is_seen

    def _turn_to(self, up: Floats, body: Transform) -> None:
        """About the robot, so that odometry does not jump."""
        turn = uprighting(up)
        turned = compose(turn, body)
        shift = Transform.from_pose(self.levelled(body).planar() @ turned.planar().inverse())
        self.level = compose(Transform(z=-turned.z), compose(shift, turn))


def _steady_normal(floor: FloorPlane) -> Floats | None:
    """The floor's normal in odometry's frame, unless that changes as the robot turns."""
    normals = floor.in_odom()
    agrees = normals @ normals.T > math.cos(AGREED)
    members = normals[agrees[agrees.sum(axis=1).argmax()]]
    total: Floats = members.sum(axis=0)
    return total / np.linalg.norm(total) if len(members) >= MAJORITY * len(normals) else None
