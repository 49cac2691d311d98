"""Casts the rays of refined poses, and gives each its score and its evidence."""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Flags, Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import EXPLAINED, FLAWLESS, UNMAPPED, Layers, evidence, layers_of, read_cues
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.missing import Sweep, sweep_of
from wayfix_core.matching.rows import CHANGES, COVARIANCE, EVIDENCE, FIT_COLUMNS, IS_FLAWLESS, SCORE, UNKNOWN
from wayfix_core.matching.structure import is_in_yard, weigh_structure
from wayfix_core.matching.verify import cast, tally
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

NO_YARDS = np.zeros((0, 0), bool)


def assess(field: DistanceField, beams: Beams, points: Floats, poses: Floats, covariances: Floats) -> Floats:
    """The fit at each pose. `points` are the thinned returns."""
    sweep, things = sweep_of(beams), field.things
    fits, in_yard = _assess(layers_of(field), things.yards if things else NO_YARDS, sweep, points, poses, covariances)
    if things and field.structure and len(in_yard):
        yard = layers_of(field.structure), things.racks.view(np.uint8), things.uprights, things.fullness > 0
        fits[in_yard, EVIDENCE:] = weigh_structure(*yard, sweep, points, poses.take(in_yard, axis=0))
    return fits


def candidates_of(field: DistanceField, fits: Floats) -> list[Candidate]:
    poses = field.to_map(fits[:, :COVARIANCE].copy()).tolist()
    covariances = turned(fits[:, COVARIANCE:SCORE].reshape(-1, 3, 3), field.origin.yaw)
    rows = zip(poses, covariances, fits[:, SCORE:].tolist(), strict=True)
    return [
        Candidate(Pose(*pose), covariance, score, hits, conflicts, bool(is_flawless), odds, changes, unknown)
        for pose, covariance, (score, hits, conflicts, is_flawless, changes, odds, unknown) in rows
    ]


def turned(covariances: Floats, yaw: float) -> Floats:
    if not yaw:
        return covariances
    turn = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    result: Floats = turn @ covariances @ turn.T
    return result


@kernel
def _assess(
    layers: Layers, yards: Flags, sweep: Sweep, points: Floats, poses: Floats, covariances: Floats
) -> tuple[Floats, NDArray[np.int64]]:
    """The fits, and which of them are in a yard. Those have no evidence yet."""
    _, distance, resolution, _, _ = layers
    rays = cast(distance, resolution, points, sweep[2], poses)
    shares, fits = tally(points, *rays), np.zeros((len(poses), FIT_COLUMNS))
    in_yard, count = np.empty(len(poses), np.int64), 0
    for n in range(len(poses)):
        for i in range(3):
            fits[n, i], fits[n, SCORE + i] = poses[n, i], shares[n, i]
            for j in range(3):
                fits[n, COVARIANCE + 3 * i + j] = covariances[n, i, j]
        in_yard[count] = n
        count += is_in_yard(yards, resolution, poses[n])
    if count < len(poses):
        cues = read_cues(layers, sweep, points, poses, rays)
        for n in range(len(poses)):
            if not is_in_yard(yards, resolution, poses[n]):
                fits[n, EVIDENCE], fits[n, CHANGES] = evidence(cues[n])
                fits[n, IS_FLAWLESS], fits[n, UNKNOWN] = cues[n, EXPLAINED] >= FLAWLESS, cues[n, UNMAPPED]
    return fits, in_yard[:count]
