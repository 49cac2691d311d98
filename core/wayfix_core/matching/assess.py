"""Turns refined poses into candidates: casts their rays, and gives each its score and its evidence."""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import EXPLAINED, FLAWLESS, UNKNOWN, Layers, evidence, layers_of, read_cues
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.missing import Sweep, sweep_of
from wayfix_core.matching.structure import is_in_yard, weigh_structure
from wayfix_core.matching.things import Flags
from wayfix_core.matching.verify import cast, tally
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

NO_YARDS = np.zeros((0, 0), bool)


def assess(field: DistanceField, beams: Beams, points: Floats, poses: Floats, covariances: Floats) -> list[Candidate]:
    """`points` are the thinned returns. The poses and covariances are in the field's frame."""
    sweep, things = sweep_of(beams), field.things
    figures, in_yard = _assess(layers_of(field), things.yards if things else NO_YARDS, sweep, points, poses)
    if things and field.structure and len(in_yard):
        yard = layers_of(field.structure), things.racks.view(np.uint8), things.uprights, things.fullness > 0
        figures[in_yard, -2:] = weigh_structure(*yard, sweep, points, poses[in_yard])
    rows = zip(field.to_map(poses).tolist(), turned(covariances, field.origin.yaw), figures.tolist(), strict=True)
    return [
        Candidate(Pose(*pose), covariance, score, hits, conflicts, explained >= FLAWLESS, odds, changes, unknown)
        for pose, covariance, (score, hits, conflicts, explained, changes, odds, unknown) in rows
    ]


def turned(covariances: Floats, yaw: float) -> Floats:
    if not yaw:
        return covariances
    turn = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    result: Floats = turn @ covariances @ turn.T
    return result


@kernel
def _assess(
    layers: Layers, yards: Flags, sweep: Sweep, points: Floats, poses: Floats
) -> tuple[Floats, NDArray[np.int64]]:
    """A row of figures for each pose, and which poses are in a yard. Those get only what `tally` gives."""
    _, distance, resolution, _, _ = layers
    rays = cast(distance, resolution, points, sweep[2], poses)
    shares, figures = tally(points, *rays), np.zeros((len(poses), 7))
    in_yard, count = np.empty(len(poses), np.int64), 0
    for n in range(len(poses)):
        figures[n, 0], figures[n, 1], figures[n, 2] = shares[n, 0], shares[n, 1], shares[n, 2]
        in_yard[count] = n
        count += is_in_yard(yards, resolution, poses[n])
    if count < len(poses):
        rows = read_cues(layers, sweep, points, poses, rays)
        for n in range(len(poses)):
            if not is_in_yard(yards, resolution, poses[n]):
                cues = rows[n]
                figures[n, 5], figures[n, 4] = evidence(cues)
                figures[n, 3], figures[n, 6] = cues[EXPLAINED], cues[UNKNOWN]
    return figures, in_yard[:count]
