"""A coarse copy of the map, laid out for the sweep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayfix_core.matching.distance_field import OPEN, UNIT, WALL, Bytes, DistanceField, bell
from wayfix_csm.sweep import BARRED, LANES, MISS, Indices, Layers

PITCH = 0.2  # m between positions
REACH = 50.0  # m; the sweep leaves farther returns to the refinement
PADDING = round(REACH / PITCH) + 2 * LANES
BLUR = 0.19  # m by which the lattice's coarseness may move a return off its wall
CLEARANCE = 0.11  # m between a robot's centre and a wall, at least
UNKNOWN_MARGIN = 2  # positions by which a robot may stand inside unknown space


@dataclass(frozen=True, eq=False)
class Lattice:
    """Position (`PADDING`, `PADDING`) of the layers is the origin of the field's frame.

    `blocks` holds, in fours, the first positions of tiles that cover each place where a robot can stand once.
    """

    field: DistanceField
    layers: Layers
    blocks: Indices

    @classmethod
    def of(cls, field: DistanceField) -> "Lattice":
        stride = PITCH / field.resolution
        cells = np.ix_(*(np.arange(0, size - 1, stride).round().astype(int) for size in field.kinds.shape))
        distance = field.distance[cells]
        costs = (MISS * (1 - bell(BLUR))).round().astype(np.uint8)[distance]
        # Paint may hide a wall. At the full cost, a painted place would be dropped in favour of its twin.
        np.minimum(costs, MISS // 2, out=costs, where=field.kinds[cells] == WALL)
        costs = np.pad(costs, PADDING, constant_values=MISS)
        costs[:-1] |= costs[1:] << 4
        standing = np.pad(_standing_room(field.kinds[cells], distance), PADDING)
        barred = np.where(standing, np.uint8(0), np.uint8(BARRED))
        return cls(field, (costs.ravel(), barred.ravel(), costs.shape[1]), _cover(standing))


def _standing_room(kinds: Bytes, distance: Bytes) -> NDArray[np.bool_]:
    """Free space, and the unknown space that borders it with no wall between."""
    clear = (distance > CLEARANCE / UNIT) & (kinds != WALL)
    room: NDArray[np.bool_] = clear & (kinds == OPEN)
    for _ in range(UNKNOWN_MARGIN):
        around = np.pad(room, 1)
        room = clear & (room | around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:])
    return room


def _cover(standing: NDArray[np.bool_]) -> Indices:
    width, tiles, covered = standing.shape[1], [], 0
    rows, columns = np.nonzero(standing[0:-1:2] | standing[1::2])
    wanted = 2 * rows * width + columns
    while (index := wanted.searchsorted(covered)) < len(wanted):
        tiles.append(int(wanted[index]))
        covered = tiles[-1] + LANES
    # Tiles above each other read the same costs, which then stay in the cache.
    tiles.sort(key=lambda tile: tile % width // (2 * LANES))
    spare = (PADDING - 2) * width + PADDING  # in the padding, where every position is barred
    return np.array(tiles + [spare] * (-len(tiles) % 4), np.int64).reshape(-1, 4)
