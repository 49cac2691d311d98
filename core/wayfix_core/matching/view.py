"""How far one scan saw along each bearing, and so which points it saw through."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Flags, Floats, Singles
from wayfix_core.matching.distance_field import FINEST
from wayfix_core.matching.fit import thin
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

Placement = tuple[float, float, float, float]  # a shift, and the cosine and sine of a turn

RETURNS = 500  # at most, of one scan
REACH = 20.0  # m; farther returns are too sparse to match against
BEARINGS = 360
ASIDE = 4  # bearings by which odometry's heading may be off
BEHIND = 0.3  # m by which a beam must pass a point to have seen through it
FADING = 0.8  # m; this near the last return before beams that had none, a wall may only seem to end
NOISE, NOISE_SHARE = 0.04, 0.005  # m and of a range, by which two scans of the same thing may differ

NEAREST, FARTHEST, COVERED = range(3)
"""The rows of a view's depths: the returns about each bearing, or 0, and how far the laser may have seen there."""


class View(NamedTuple):
    """In the base frame of its scan."""

    beams: Beams
    depths: Floats
    returns: Floats  # thinned, in beam order

    def sees_through(self, points: Floats, pose: Pose) -> Flags:
        """The points are given in the frame of that pose."""
        return seen_through(self.depths, placement(*pose, *self.beams.origin), points)

    def change(self, beams: Beams, pose: Pose) -> float:
        """The share of another scan, taken at that pose, that shows what this one does not."""
        changed = _count_changed(self.depths, placement(*pose, *self.beams.origin), plain(beams.points, np.float64))
        return changed / len(beams)


@lru_cache(maxsize=4)
def view_of(beams: Beams) -> View:
    rays = placement(0.0, 0.0, 0.0, *beams.origin)
    return View(beams, _depths(rays, plain(beams.points, np.float64)), in_reach(thin(beams, RETURNS, FINEST)))


@kernel
def placement(x: float, y: float, yaw: float, laser_x: float, laser_y: float) -> Placement:
    """What takes a point of that pose's frame to the ray from the laser."""
    return float(x - laser_x), float(y - laser_y), math.cos(yaw), math.sin(yaw)


@kernel
def in_reach(points: Floats) -> Floats:
    kept, count = np.empty((len(points), 2)), 0
    for k in range(len(points)):
        kept[count, 0], kept[count, 1] = points[k, 0], points[k, 1]
        count += points[k, 0] ** 2 + points[k, 1] ** 2 < REACH**2
    return kept[:count]


@kernel
def seen_through(depths: Floats, placed: Placement, points: Floats) -> Flags:
    bearings, lengths = polar(placed, points)
    flags = np.empty(len(points), np.bool_)
    for k in range(len(points)):
        flags[k] = lengths[k] < depths[NEAREST, bearings[k]] - BEHIND
    return flags


@kernel
def polar(placed: Placement, points: Floats) -> tuple[NDArray[np.uint32], Singles]:
    """The bearing and the length of the ray to each point. It has no branch and no call, and so runs in lanes."""
    one, flat = np.float32(1), points.reshape(-1)
    bearings, lengths = np.empty(len(points), np.uint32), np.empty(len(points), np.float32)
    for k in range(len(points)):
        x = np.float32(placed[0] + placed[2] * flat[2 * k] - placed[3] * flat[2 * k + 1])
        y = np.float32(placed[1] + placed[3] * flat[2 * k] + placed[2] * flat[2 * k + 1])
        octants = _octant(min(abs(x), abs(y)) / max(abs(x), abs(y), np.float32(1e-9)))
        octants = 2 * one - octants if abs(y) > abs(x) else octants
        octants = 4 * one - octants if x < 0 else octants
        octants = 8 * one - octants if y < 0 else octants
        bearings[k] = min(np.uint32(np.int32(octants * np.float32(BEARINGS / 8))), np.uint32(BEARINGS - 1))
        lengths[k] = math.sqrt(x * x + y * y)
    return bearings, lengths


@kernel
def _octant(slope: np.float32) -> np.float32:
    """The arc tangent of 0 to 1 in eighths of a turn, to 0.001° (Abramowitz and Stegun, 4.4.47)."""
    square, angle = slope * slope, np.float32(0.0208351)
    for term in (-0.085133, 0.180141, -0.3302995, 0.999866):
        angle = angle * square + np.float32(term)
    return angle * slope * np.float32(4 / math.pi)


@kernel
def _depths(placed: Placement, points: Floats) -> Floats:
    """The nearest return counts for the bearings beside it, as a ray that grazes a wall does not see through it."""
    bearings, lengths = polar(placed, points)
    margin = ASIDE + 1  # of bearings that are repeated at each end
    least, most = np.full(BEARINGS + 2 * margin, np.inf), np.zeros(BEARINGS + 2 * margin)
    for k in range(len(points)):
        own = np.int64(bearings[k]) + margin
        least[own], most[own] = min(least[own], lengths[k]), max(most[own], lengths[k])
    for k in range(margin):
        least[k], least[BEARINGS + margin + k] = least[BEARINGS + k], least[margin + k]
        most[k], most[BEARINGS + margin + k] = most[BEARINGS + k], most[margin + k]
    depths = np.zeros((3, BEARINGS))
    for bearing in range(BEARINGS):
        at, farthest, is_fading = bearing + margin, 0.0, False
        depths[FARTHEST, bearing] = max(most[at - 1], most[at], most[at + 1])
        depths[NEAREST, bearing] = min(least[at - 1], least[at], least[at + 1], depths[FARTHEST, bearing])
        for near in range(at - ASIDE, at + ASIDE + 1):
            farthest = max(farthest, most[near])
            is_fading |= most[near - 1] + most[near] + most[near + 1] == 0
        # A laser reaches less far than it claims, and least along a wall. Only its returns tell how far.
        depths[COVERED, bearing] = farthest - FADING if is_fading else farthest + BEHIND
    return depths


@kernel
def _count_changed(depths: Floats, placed: Placement, points: Floats) -> int:
    bearings, lengths = polar(placed, points)
    changed = 0
    for k in range(len(points)):
        noise = NOISE + NOISE_SHARE * lengths[k]
        changed += not depths[NEAREST, bearings[k]] - noise < lengths[k] < depths[FARTHEST, bearings[k]] + noise
    return changed
