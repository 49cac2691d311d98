"""A submap: a few scans in one frame, with what each saw and what each saw through."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import FINEST, WALL, Bytes, DistanceField, of_kinds
from wayfix_core.matching.fit import thin
from wayfix_core.matching.kernel import kernel
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

Flags = NDArray[np.bool_]

RETURNS = 500  # at most, of one scan
REACH = 20.0  # m; farther returns are too sparse to match against
BEARINGS = 360
ASIDE = 4  # bearings by which odometry's heading may be off
BEHIND = 0.3  # m by which a beam must pass a point to have seen through it
FADING = 0.8  # m; this near the last return before beams that had none, a wall may only seem to end
JOINED = 0.45  # m; neighbouring returns that are closer are taken for one wall
GRAZED = 5  # times that, if they are in line with a third


@dataclass(frozen=True, eq=False)
class View:
    """One scan, placed in the submap's frame."""

    laser: Pose
    depths: Floats  # 2 × BEARINGS: how far the laser surely saw along each bearing, and how far it may have
    returns: Floats  # in beam order

    @classmethod
    def of(cls, beams: Beams, pose: Pose) -> "View":
        returns = thin(beams, RETURNS, FINEST)
        returns = returns[np.hypot(*returns.T) < REACH]
        return cls(pose @ Pose(*beams.origin), _depths(beams.points - beams.origin), pose.apply(returns))

    def sees_through(self, points: Floats) -> Flags:
        return _is_within(self.depths[0], -BEHIND, *self.laser, points)

    def covers(self, points: Floats) -> Flags:
        """Whether the laser may have had each point in sight."""
        return _is_within(self.depths[1], BEHIND, *self.laser, points)

    def without(self, gone: Flags) -> "View":
        return replace(self, returns=self.returns[~gone])


def draw(views: Sequence[View]) -> DistanceField:
    returns = np.concatenate([np.array([views[0].laser[:2]]), *(view.returns for view in views)])
    corner = returns.min(axis=0)
    width, height = ((returns.max(axis=0) - corner) / FINEST).astype(int) + 2
    kinds = np.zeros((height, width), np.uint8)
    for view in views:
        _draw_walls(kinds, (view.returns - corner) / FINEST, JOINED / FINEST, WALL)
    return of_kinds(kinds, FINEST, Pose(*corner.tolist()))


@kernel
def _bearing(x: float, y: float) -> int:
    return int((math.atan2(y, x) / math.tau + 1) * BEARINGS) % BEARINGS


@kernel
def _depths(rays: Floats) -> Floats:
    """The nearest return about each bearing, as a ray that grazes a wall does not see through it, and the farthest."""
    depths = np.zeros((2, BEARINGS))
    for k in range(len(rays)):
        bearing, length = _bearing(rays[k, 0], rays[k, 1]), math.hypot(rays[k, 0], rays[k, 1])
        for near in range(bearing - 1, bearing + 2):
            nearest = depths[0, near % BEARINGS]
            depths[0, near % BEARINGS] = min(nearest, length) if nearest else length
        for near in range(bearing - ASIDE, bearing + ASIDE + 1):
            depths[1, near % BEARINGS] = max(depths[1, near % BEARINGS], length)
    # A laser reaches less far than it claims, and least along a wall. Only its returns tell how far.
    for bearing in range(BEARINGS):
        for near in range(bearing - ASIDE, bearing + ASIDE + 1):
            if not depths[0, near % BEARINGS]:
                depths[1, bearing] -= FADING + BEHIND
                break
    return depths


@kernel
def _is_within(depths: Floats, margin: float, x: float, y: float, yaw: float, points: Floats) -> Flags:
    cos, sin, is_within = math.cos(yaw), math.sin(yaw), np.empty(len(points), np.bool_)
    for k in range(len(points)):
        east, north = points[k, 0] - x, points[k, 1] - y
        bearing = _bearing(cos * east + sin * north, cos * north - sin * east)
        is_within[k] = math.sqrt(east * east + north * north) < depths[bearing] + margin
    return is_within


@kernel
def _is_in_line(cells: Floats, k: int) -> bool:
    """Whether a return lies within a cell of the line through its two neighbours."""
    if not 0 < k < len(cells) - 1:
        return False
    x, y = cells[k + 1, 0] - cells[k - 1, 0], cells[k + 1, 1] - cells[k - 1, 1]
    return bool(abs((cells[k, 0] - cells[k - 1, 0]) * y - (cells[k, 1] - cells[k - 1, 1]) * x) < math.hypot(x, y))


@kernel
def _draw_walls(kinds: Bytes, cells: Floats, joined: float, wall: int) -> None:
    for k in range(len(cells)):
        last = max(k - 1, 0)
        across, up = cells[last, 0] - cells[k, 0], cells[last, 1] - cells[k, 1]
        length = math.hypot(across, up)
        # Returns on a grazed wall lie far apart. Left as dots, they would match themselves and hold the robot still.
        is_grazed = length < GRAZED * joined and (_is_in_line(cells, k) or _is_in_line(cells, last))
        steps = int(length) + 1 if length < joined or is_grazed else 1
        for step in range(steps):
            kinds[int(cells[k, 1] + up * step / steps), int(cells[k, 0] + across * step / steps)] = wall
