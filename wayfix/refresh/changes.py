"""Decides from the counts what has changed. The old map has the benefit of every doubt."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wayfix.refresh.doors import find_doors
from wayfix.refresh.ray_counts import RayCounts
from wayfix.refresh.shapes import Mask, grown, pieces, spread
from wayfix_core.arrays import Cells
from wayfix_core.grid import UNKNOWN
from wayfix_core.matching.distance_field import WALL_OCCUPANCY

VIEWPOINTS = 3  # that must agree on a change, somewhere along it
STRAY = 0.1  # of the looks at a wall that has gone may still end beside it, on people
STEADY = 0.6  # of the looks at a new wall must end on it
SAME_WALL = 0.1  # m; a return this near to a drawn wall is that wall, and must not thicken it
PERSON = 0.8  # m across; anything smaller may be somebody who stands still
LINGER = 60.0  # s for which that somebody is not expected to stay
EXTENSION = 3.0  # m by which the map may grow into the unknown


class Change(IntEnum):
    """What became of a cell. Where a picture must merge cells, the later one shows."""

    UNSEEN = 0
    SAME = 1
    EXPLORED = 2  # unknown space that is free
    DOOR = 3  # seen otherwise than drawn, and left as drawn
    REMOVED = 4
    ADDED = 5


def find_changes(cells: Cells, counts: RayCounts, resolution: float, add_only: bool) -> NDArray[np.uint8]:
    walls, unknown = cells >= WALL_OCCUPANCY, cells == UNKNOWN
    gone = _gone(walls, counts)
    standing, beside = walls & ~gone, max(round(SAME_WALL / resolution), 1)
    outline = grown(unknown & (counts.passes == 0), beside)
    new = _new(counts, outline, resolution) & ~grown(walls if add_only else standing, beside)
    doors = find_doors(gone, new & ~walls, standing & (counts.near > 0), ~walls & ~unknown, resolution)
    removed, added = gone & ~doors & (not add_only), new & ~doors & ~walls

    # What lies behind a wall, and was seen through a pane or an open door, stays unknown.
    floor = (~walls & ~unknown | removed) & ~added
    seen_free = (counts.passes > counts.near) & ~added
    reached = spread(floor, unknown & (seen_free | (counts.near > 0) & ~added), round(EXTENSION / resolution))
    added &= ~unknown | grown(reached, 2)

    changes = ((counts.near > 0) | (counts.passes > 0)).astype(np.uint8)
    changes[reached & unknown & seen_free & (not add_only)] = Change.EXPLORED
    changes[doors], changes[removed], changes[added] = Change.DOOR, Change.REMOVED, Change.ADDED
    return changes


def _gone(walls: Mask, counts: RayCounts) -> Mask:
    """Hysteresis, as in Canny's detector: the clear part of a change carries the fainter parts that it touches."""
    faint = walls & (counts.passes > 0) & (counts.near <= STRAY * (counts.near + counts.passes))
    is_seen_through = walls & (counts.passes >= VIEWPOINTS)
    return spread(faint & is_seen_through, faint | is_seen_through & (counts.near == 1))  # one passer-by leaves no stub


def _new(counts: RayCounts, outline: Mask, resolution: float) -> Mask:
    """On the `outline`, where the known floor ends, a wall is expected. So there even a faint or small piece is one."""
    faint = (counts.hits > 0) & ((counts.near >= 2) | outline) & (counts.near >= STEADY * (counts.near + counts.passes))
    faint &= 2 * counts.hits >= ndimage.maximum_filter(counts.hits, 3)  # the returns' crest, without their scatter
    new = np.zeros_like(faint)
    for piece in pieces(faint, gap=1):
        is_lasting = piece.length * resolution > PERSON or np.median(counts.lasted[piece.cells]) > LINGER
        new[piece.cells] = is_lasting and counts.near[piece.cells].max() >= VIEWPOINTS
    return new | faint & outline
