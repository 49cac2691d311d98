"""Rigid transforms in space, as TF carries them."""

import math
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats, are_numbers
from wayfix_core.pose import Pose


class Transform(NamedTuple):
    """A translation and a quaternion, which need not have unit length."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    @classmethod
    def from_pose(cls, pose: Pose) -> "Transform":
        return cls(pose.x, pose.y, qz=math.sin(pose.yaw / 2), qw=math.cos(pose.yaw / 2))

    def is_valid(self) -> bool:
        """Whether every number is finite and the quaternion is a rotation."""
        return are_numbers(*self) and math.hypot(*self[3:]) > 1e-6

    def rotation(self) -> Floats:
        length = math.hypot(*self[3:])
        x, y, z, w = (value / length for value in self[3:])
        return np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
                [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
                [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
            ]
        )

    def planar(self) -> Pose:
        """The shadow on the floor. Right for a robot's body, but it would mirror an upside-down laser."""
        x, y, z, w = self[3:]
        return Pose(self.x, self.y, math.atan2(2 * (x * y + z * w), w * w + x * x - y * y - z * z))

    def turn(self, other: "Transform") -> float:
        """The angle between the two attitudes. Both have unit quaternions."""
        return 2 * math.acos(min(abs(sum(a * b for a, b in zip(self[3:], other[3:], strict=True))), 1.0))

    def as_urdf(self) -> str:
        """As a joint's origin, to a millimetre and a milliradian."""
        turn = self.rotation()
        level = math.hypot(turn[0, 0], turn[1, 0])
        # Pointing straight up or down, roll and yaw are one turn.
        yaw = math.atan2(turn[1, 0], turn[0, 0]) if level > 1e-6 else 0.0
        aside = math.cos(yaw) * turn[1] - math.sin(yaw) * turn[0]
        angles = math.atan2(-aside[2], aside[1]), math.atan2(-turn[2, 0], level), yaw
        xyz, rpy = (" ".join(f"{round(value, 3) + 0.0:.10g}" for value in three) for three in (self[:3], angles))
        return f'<origin xyz="{xyz}" rpy="{rpy}"/>'


def as_transform(given: Transform | Pose) -> Transform:
    """For fields that users fill in, where a pose in the plane is as clear."""
    return Transform.from_pose(given) if isinstance(given, Pose) else given
