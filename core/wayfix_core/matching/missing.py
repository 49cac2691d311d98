"""What the map has, and the laser should have seen but did not."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.scan import Beams

VOIDS = 48  # at most, of the beams with no return are cast
SLANT = 0.4  # m before a wall, where a beam's distance from it tells how squarely they meet
NEAR = 4.0  # m, within which some beam of any usual laser meets an upright
BEARINGS, BEYOND = 360, 0.3  # and the metres by which the beams about an upright's bearing must all pass it


def missing_walls(field: DistanceField, beams: Beams, poses: Floats) -> Floats:
    """The share of the beams at each pose that had no return, and should have had one from a mapped wall."""
    if not len(beams.voids):
        return np.zeros(len(poses))
    rays = np.ascontiguousarray(beams.voids[:: -(-len(beams.voids) // VOIDS)] - beams.origin)
    stopped = _stopped(field.distance, field.resolution, UNIT, rays, np.array(beams.origin, float), poses)
    return stopped / len(rays) * len(beams.voids) / (len(beams.voids) + len(beams))


def missing_uprights(uprights: Floats, beams: Beams, poses: Floats) -> Floats:
    """How many of these points of the field's frame the laser sees through, at each pose."""
    return _passed(uprights, beams.points - beams.origin, np.array(beams.origin, float), poses)


@kernel
def _stopped(distance: Bytes, resolution: float, unit: float, rays: Floats, laser: Floats, poses: Floats) -> Floats:
    """How many rays meet a wall within reach. An echo fades with the range squared and the slant (Lambert's law)."""
    (height, width), counts, back = distance.shape, np.zeros(len(poses)), SLANT / resolution
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        x = (poses[n, 0] + cos * laser[0] - sin * laser[1]) / resolution + 0.5
        y = (poses[n, 1] + sin * laser[0] + cos * laser[1]) / resolution + 0.5
        for k in range(len(rays)):
            length = math.sqrt(rays[k, 0] ** 2 + rays[k, 1] ** 2)
            east, north = (cos * rays[k, 0] - sin * rays[k, 1]) / length, (sin * rays[k, 0] + cos * rays[k, 1]) / length
            travelled, reach, before = back, length / resolution, 0.0
            while travelled < reach and 0 <= x + travelled * east < width and 0 <= y + travelled * north < height:
                room = distance[int(y + travelled * north), int(x + travelled * east)]
                if room == 0:
                    column, row = x + (travelled - back) * east, y + (travelled - back) * north
                    if 0 <= column < width and 0 <= row < height:
                        before = distance[int(row), int(column)] * unit
                    counts[n] += (travelled / reach) ** 2 < before / SLANT
                    break
                travelled += max(room * unit / resolution - 0.5, 0.7)
    return counts


@kernel
def _passed(uprights: Floats, rays: Floats, laser: Floats, poses: Floats) -> Floats:
    nearest, counts = np.full(BEARINGS, np.inf), np.zeros(len(poses))
    for k in range(len(rays)):
        bearing = _bearing(rays[k, 0], rays[k, 1])
        for near in range(bearing - 1, bearing + 2):
            nearest[near % BEARINGS] = min(nearest[near % BEARINGS], math.hypot(rays[k, 0], rays[k, 1]))
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for k in range(len(uprights)):
            east, north = uprights[k, 0] - poses[n, 0], uprights[k, 1] - poses[n, 1]
            ahead, left = cos * east + sin * north - laser[0], cos * north - sin * east - laser[1]
            if ahead**2 + left**2 < NEAR**2:
                counts[n] += math.hypot(ahead, left) + BEYOND < nearest[_bearing(ahead, left)] < np.inf
    return counts


@kernel
def _bearing(x: float, y: float) -> int:
    return int((math.atan2(y, x) / math.tau + 1) * BEARINGS) % BEARINGS
