"""A wide, flat thing that moves: a cart from behind, or a partition that slides."""

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import Pose


class Cart:
    """`pose` is the middle of its face. It moves along that pose's heading, heedless of walls."""

    def __init__(self, pose: Pose, width: float, speed: float) -> None:
        self._pose, self._width, self._speed = pose, width, speed

    def hide(self, origins: Floats, angles: Floats, walls: Floats, elapsed: float) -> Floats:
        """The lengths of beams that would end at `walls` were it not there."""
        self._pose @= Pose(self._speed * elapsed)
        (ahead, aside), angles = self._pose.inverse().apply(origins).T, angles - self._pose.yaw
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = -ahead / np.cos(angles)
            is_hit = (lengths > 0) & (np.abs(aside + lengths * np.sin(angles)) <= self._width / 2)
        return np.where(is_hit, np.minimum(lengths, walls), walls)
