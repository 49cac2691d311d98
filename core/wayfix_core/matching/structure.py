"""The evidence of a pose in a yard. It rests on the structure alone, and so is the same for all look-alikes."""

import numpy as np

from wayfix_core.arrays import Flags, Floats
from wayfix_core.matching.distance_field import Bytes
from wayfix_core.matching.evidence import (
    CONFLICTS,
    FRESH,
    GLAZED,
    MISSING,
    MODEL,
    NEAR_MISSES,
    ON_THE_MAP,
    UNMAPPED,
    Layers,
    discount,
    read_cues,
    split,
)
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.missing import Sweep, missing_uprights
from wayfix_core.matching.verify import cast, ends_in

UPRIGHT = 0.06  # the share of the beams that one missing upright counts for


@kernel
def weigh_structure(
    structure: Layers, racks: Bytes, uprights: Floats, has_racks: bool, sweep: Sweep, points: Floats, poses: Floats
) -> Floats:
    """The evidence and the unknown share at each pose.

    A ray may pass through a rack, and is a hit if it ends in one. Without racks, a thing may stand anywhere.
    """
    _, distance, resolution, _, _ = structure
    missed_by, pierced = cast(distance, resolution, points, sweep[2], poses)
    in_rack = ends_in(racks, resolution, points, poses)
    for ray in np.ndindex(in_rack.shape):
        missed_by[ray] *= in_rack[ray] <= pierced[ray]
    rows, weighed = read_cues(structure, sweep, points, poses, (missed_by, pierced)), np.empty((len(poses), 2))
    for n, passed in enumerate(missing_uprights(uprights, sweep, poses)):
        cues = rows[n]
        cues[MISSING] = min(cues[MISSING] + UPRIGHT * passed, GLAZED)
        cues[NEAR_MISSES] = 0  # they follow the drawing of each pillar, and would favour one twin scan after scan
        rest, changes = split(MODEL, cues)
        on_things = 0.0 if has_racks else changes - MODEL.weights.conflicts * cues[CONFLICTS]
        evidence = rest + discount(MODEL, changes - on_things, FRESH) + MODEL.leniency * on_things + ON_THE_MAP
        weighed[n, 0], weighed[n, 1] = evidence, cues[UNMAPPED]
    return weighed


@kernel
def is_in_yard(yards: Flags, resolution: float, pose: Floats) -> bool:
    """The rim of a field is in no yard."""
    column, row = pose[0] / resolution + 0.5, pose[1] / resolution + 0.5
    return bool(0 <= column < yards.shape[1] and 0 <= row < yards.shape[0] and yards[int(row), int(column)])
