"""The evidence of a pose in a yard. It rests on the structure alone, and so is the same for all look-alikes."""

from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.evidence import COLUMNS, FRESH, GLAZED, MODEL, ON_THE_MAP, Cues, read_cues
from wayfix_core.matching.missing import missing_uprights
from wayfix_core.matching.verify import cast, ends_in
from wayfix_core.scan import Beams

NEAR_MISSES, CONFLICTS, MISSING = map(Cues._fields.index, ("near_misses", "conflicts", "missing"))
UPRIGHT = 0.06  # the share of the beams that one missing upright counts for


class Weighed(NamedTuple):
    evidence: Floats
    unknown: Floats


def weigh_structure(field: DistanceField, beams: Beams, points: Floats, poses: Floats) -> Weighed:
    """A ray may pass through a rack, and is a hit if it ends in one. Without racks, a thing may stand anywhere."""
    assert field.structure and field.things
    missed_by, pierced = cast(field.structure, points, beams.origin, poses)
    missed_by[ends_in(field.things.racks.view(np.uint8), field.resolution, points, poses) > pierced] = 0
    rows = read_cues(field.structure, beams, points, poses, (missed_by, pierced))
    uprights = UPRIGHT * missing_uprights(field.things.uprights, beams, poses)
    rows[:, MISSING] = np.minimum(rows[:, MISSING] + uprights, GLAZED)
    rows[:, NEAR_MISSES] = 0  # they follow the drawing of each pillar, and would favour one twin scan after scan
    rest, changes = MODEL.split(rows)
    on_things = 0.0 if field.things.fullness else changes - MODEL.weights.conflicts * rows[:, CONFLICTS]
    evidence = rest + MODEL.discount(changes - on_things, FRESH) + MODEL.leniency * on_things + ON_THE_MAP
    return Weighed(evidence, rows[:, COLUMNS])
