"""What the map has, and the laser should have seen but did not."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.verify import Point
from wayfix_core.scan import Beams

VOIDS = 48  # at most, of the beams with no return are cast
SLANT = 0.4  # m before a wall, where a beam's distance from it tells how squarely they meet
NEAR = 4.0  # m, within which some beam of any usual laser meets an upright
BEARINGS, BEYOND = 360, 0.3  # and the metres by which the beams about an upright's bearing must all pass it

Sweep = tuple[Floats, Floats, Point]  # the returns, the voids and the laser of `Beams`, as kernels take them


def sweep_of(beams: Beams) -> Sweep:
    x, y = beams.origin
    return plain(beams.points, np.float64), plain(beams.voids, np.float64), (float(x), float(y))


@kernel
def missing_walls(distance: Bytes, resolution: float, sweep: Sweep, poses: Floats) -> Floats:
    """The share of the beams at each pose that had no return, and should have had one from a mapped wall.

    An echo fades with the range squared and the slant (Lambert's law).
    """
    (returns, voids, laser), shares = sweep, np.zeros(len(poses))
    if not len(voids):
        return shares
    (height, width), back, rays = distance.shape, SLANT / resolution, voids[:: -(-len(voids) // VOIDS)]
    each = len(voids) / (len(voids) + len(returns)) / len(rays)
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        x = (poses[n, 0] + cos * laser[0] - sin * laser[1]) / resolution + 0.5
        y = (poses[n, 1] + sin * laser[0] + cos * laser[1]) / resolution + 0.5
        stopped = 0
        for k in range(len(rays)):
            ahead, left = rays[k, 0] - laser[0], rays[k, 1] - laser[1]
            length = math.sqrt(ahead**2 + left**2)
            east, north = (cos * ahead - sin * left) / length, (sin * ahead + cos * left) / length
            travelled, reach, before = back, length / resolution, 0.0
            while travelled < reach and 0 <= x + travelled * east < width and 0 <= y + travelled * north < height:
                room = distance[np.uint32(y + travelled * north), np.uint32(x + travelled * east)]
                if room == 0:
                    column, row = x + (travelled - back) * east, y + (travelled - back) * north
                    if 0 <= column < width and 0 <= row < height:
                        before = distance[int(row), int(column)] * UNIT
                    stopped += (travelled / reach) ** 2 < before / SLANT
                    break
                travelled += max(room * (UNIT / resolution) - 0.5, 0.7)
        shares[n] = stopped * each
    return shares


@kernel
def missing_uprights(uprights: Floats, sweep: Sweep, poses: Floats) -> Floats:
    """How many of these points of the field's frame the laser sees through, at each pose."""
    (returns, _, laser), nearest, counts = sweep, np.full(BEARINGS, np.inf), np.zeros(len(poses))
    for k in range(len(returns) if len(uprights) else 0):
        ahead, left = returns[k, 0] - laser[0], returns[k, 1] - laser[1]
        bearing = _bearing(ahead, left)
        nearest[bearing] = min(nearest[bearing], math.sqrt(ahead**2 + left**2))
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for k in range(len(uprights)):
            east, north = uprights[k, 0] - poses[n, 0], uprights[k, 1] - poses[n, 1]
            ahead, left = cos * east + sin * north - laser[0], cos * north - sin * east - laser[1]
            if ahead**2 + left**2 < NEAR**2:
                bearing = _bearing(ahead, left)
                seen = min(nearest[bearing - 1], nearest[bearing], nearest[(bearing + 1) % BEARINGS])
                counts[n] += math.sqrt(ahead**2 + left**2) + BEYOND < seen < np.inf
    return counts


@kernel
def _bearing(x: float, y: float) -> int:
    return int((math.atan2(y, x) / math.tau + 1) * BEARINGS) % BEARINGS
