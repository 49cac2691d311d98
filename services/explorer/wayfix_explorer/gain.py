"""How much a look from each spot would tell the places apart (after Burgard, Fox and Thrun, 1997)."""

import math
from collections.abc import Sequence

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import UNIT, Bytes, DistanceField
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.verdict import DISTINCT
from wayfix_explorer.terrain import Terrain
from wayfix_proto.walk_messages import WeightedPose

RAYS = 48
OBSERVERS, COMPARED = 4, 16  # of the likeliest places
APART, ASKEW = 0.3, 0.02  # m from a wall at which a return is a miss, and more for each metre from the robot
TELLING = 2.5  # misses, at which a look is half sure to tell two places apart
BEYOND = 0.35  # what a miss counts for that lies out of the laser's reach, which only shows the way


def gains(terrain: Terrain, places: Sequence[WeightedPose], spots: Floats, reach: float) -> Floats:
    """From 0 to 1 for each spot in the base frame: the chance to tell two places apart that look alike from here."""
    chosen, spots = _distinct(places), np.concatenate([np.zeros((1, 2)), spots])
    fields = [terrain.layer(each.map).walls for each in chosen]
    poses = [field.to_local(np.array([each.pose]))[0] for field, each in zip(fields, chosen, strict=True)]
    told, total = np.zeros(len(spots) - 1), 1e-12
    for n, observer in enumerate(chosen[:OBSERVERS]):
        field = fields[n]
        ends = _cast(field.distance, _lasting(field), field.resolution, UNIT, poses[n], spots, reach)
        for k, other in enumerate(chosen):
            if k != n:
                misses = _misses(_lasting(fields[k]), fields[k].resolution, UNIT, poses[k], ends, len(spots))
                chances, weight = misses**2 / (misses**2 + TELLING**2), observer.share * other.share
                told, total = told + weight * np.maximum(chances[1:] - chances[0], 0), total + weight
    return told / total


def _distinct(places: Sequence[WeightedPose]) -> list[WeightedPose]:
    chosen: list[WeightedPose] = []
    for place in places:
        if not any(each.map == place.map and each.pose.near(place.pose, DISTINCT) for each in chosen):
            chosen.append(place)
        if len(chosen) == COMPARED:
            break
    return chosen


def _lasting(field: DistanceField) -> Bytes:
    """A yard's things block the view, but may have moved."""
    return (field.structure or field).distance


@kernel
def _steps(distance: Bytes, column: float, row: float) -> float:
    """-1 off the map."""
    is_inside = 0 <= row < distance.shape[0] - 1 and 0 <= column < distance.shape[1] - 1
    return float(distance[np.uint32(row + 0.5), np.uint32(column + 0.5)]) if is_inside else -1.0


@kernel
def _cast(walls: Bytes, lasting: Bytes, size: float, unit: float, pose: Floats, spots: Floats, reach: float) -> Floats:
    """For each ray that ends on something lasting: its spot, its end in the base frame, its worth and its tolerance."""
    ends, count = np.empty((len(spots) * RAYS, 5)), 0
    cos, sin = math.cos(pose[2]) / size, math.sin(pose[2]) / size
    for ray in range(RAYS):
        east, north = math.cos((ray + 0.5) * math.tau / RAYS), math.sin((ray + 0.5) * math.tau / RAYS)
        across, up = cos * east - sin * north, sin * east + cos * north
        for spot in range(len(spots)):
            column = pose[0] / size + cos * spots[spot, 0] - sin * spots[spot, 1]
            row, length, free = pose[1] / size + sin * spots[spot, 0] + cos * spots[spot, 1], 0.0, 0.0
            while length < 2 * reach:
                free = _steps(walls, column + length * across, row + length * up) * unit
                if free <= size:
                    break
                length += free
            if free <= size and 0 <= _steps(lasting, column + length * across, row + length * up) * unit <= size:
                ahead, left = spots[spot, 0] + length * east, spots[spot, 1] + length * north
                ends[count, 0], ends[count, 1], ends[count, 2] = spot, ahead, left
                ends[count, 3] = 1.0 if length < reach else BEYOND
                ends[count, 4], count = min(APART + ASKEW * math.sqrt(ahead**2 + left**2), 1.0), count + 1
    return ends[:count]


@kernel
def _misses(lasting: Bytes, size: float, unit: float, pose: Floats, ends: Floats, spots: int) -> Floats:
    misses, x, y = np.zeros(spots), pose[0] / size, pose[1] / size
    cos, sin = math.cos(pose[2]) / size, math.sin(pose[2]) / size
    for k in range(len(ends)):
        steps = _steps(lasting, x + cos * ends[k, 1] - sin * ends[k, 2], y + sin * ends[k, 1] + cos * ends[k, 2])
        if not 0 <= steps * unit < ends[k, 4]:
            misses[int(ends[k, 0])] += ends[k, 3]
    return misses
