"""The map at two levels of detail, laid out for the sweep."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wayfix_core.matching.distance_field import OPEN, UNIT, WALL, Bytes, DistanceField, bell
from wayfix_csm.sweep import ABREAST, BARRED, LANES, MISS, NO_TILE, POOL_COLUMNS, POOL_ROWS, STACKED, Indices, Layers

PITCH = 0.2  # m between positions
REACH = 50.0  # m; the sweep leaves farther returns to the refinement
PADDING = round(REACH / PITCH) + 2 * LANES
POOL = POOL_ROWS, POOL_COLUMNS
BLUR = 0.19  # m by which the lattice's coarseness may move a return off its wall
CLEARANCE = 0.11  # m between a robot's centre and a wall, at least
UNKNOWN_MARGIN = 2  # positions by which a robot may stand inside unknown space


@dataclass(frozen=True, eq=False)
class Lattice:
    """Position (`PADDING`, `PADDING`) of the fine layers is the origin of the field's frame.

    A coarse cost is the least of the fine costs that it stands for, so a coarse sum is a lower bound of theirs.
    `blocks` are tiles of the coarse layers that cover each place where a robot can stand once.
    `branches` has the tiles of the fine layers that lie in each block and have such a place, and then `NO_TILE`.
    """

    field: DistanceField
    fine: Layers
    coarse: Layers
    blocks: Indices
    branches: Indices
    structure: "Lattice | None"  # the same without its things, if the map has any

    @classmethod
    def of(cls, field: DistanceField) -> "Lattice":
        stride = PITCH / field.resolution
        cells = np.ix_(*(np.arange(0, size - 1, stride).round().astype(int) for size in field.kinds.shape))
        distance = field.distance[cells]
        costs = (MISS * (1 - bell(BLUR))).round().astype(np.uint8)[distance]
        # Paint may hide a wall. At the full cost, a painted place would be dropped in favour of its twin.
        np.minimum(costs, MISS // 2, out=costs, where=field.kinds[cells] == WALL)
        if field.things:  # an empty bay may have been filled
            np.minimum(costs, MISS - 1, out=costs, where=field.things.racks[cells])
        rims = [(PADDING, PADDING + rest) for rest in -np.add(distance.shape, 2 * PADDING) % POOL]
        costs = np.pad(costs, rims, constant_values=MISS)
        barred = np.where(np.pad(_standing_room(field.kinds[cells], distance), rims), np.uint8(0), np.uint8(BARRED))
        # A return that falls a fine cell farther on has other cells pooled for it, so each phase has a plane.
        planes = np.stack([_pooled(np.roll(costs, (-row, -column), (0, 1))) for row, column in np.ndindex(POOL)])
        coarse_barred = _pooled(barred)
        rows, columns = _cover(coarse_barred == 0)
        blocks = (rows * coarse_barred.shape[1] + columns) * STACKED
        structure = cls.of(field.structure) if field.structure else None
        layers = _layers(costs, barred), _layers(_stacked(planes), _stacked(coarse_barred))
        return cls(field, *layers, blocks, _branches(rows, columns, barred), structure)


def _pooled(layer: Bytes) -> Bytes:
    return reduce(np.minimum, (layer[row::POOL_ROWS, column::POOL_COLUMNS] for row, column in np.ndindex(POOL)))


def _stacked(layer: Bytes) -> Bytes:
    """Each position is followed by those that lie whole pairs of rows above it in a block."""
    stack = np.stack([np.roll(layer, -2 * pair, axis=-2) for pair in range(STACKED)], axis=-1)
    return stack.reshape(*layer.shape[:-1], -1)


def _layers(costs: Bytes, barred: Bytes) -> Layers:
    costs[..., :-1, :] |= costs[..., 1:, :] << 4
    return costs.ravel(), barred.ravel(), barred.shape[1]


def _standing_room(kinds: Bytes, distance: Bytes) -> NDArray[np.bool_]:
    """Free space, and the unknown space that borders it with no wall between."""
    clear = (distance > CLEARANCE / UNIT) & (kinds != WALL)
    room: NDArray[np.bool_] = clear & (kinds == OPEN)
    for _ in range(UNKNOWN_MARGIN):
        around = np.pad(room, 1)
        room = clear & (room | around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:])
    return room


def _cover(standing: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """The first row and column of each block."""
    (height, width), tall, corners, covered = standing.shape, 2 * STACKED, [], 0
    rows, columns = np.nonzero(standing[: height // tall * tall].reshape(-1, tall, width).any(axis=1))
    wanted = tall * rows * width + columns
    while (index := wanted.searchsorted(covered)) < len(wanted):
        corners.append(int(wanted[index]))
        covered = corners[-1] + LANES // STACKED
    spare = (PADDING // POOL_ROWS - tall) * width + PADDING // POOL_COLUMNS  # where every position is barred
    return np.divmod(np.array(corners + [spare] * (-len(corners) % ABREAST), np.int64), width)


def _branches(rows: Indices, columns: Indices, barred: Bytes) -> Indices:
    width = barred.shape[1]
    steps = [
        2 * row * width + column * LANES for row, column in np.ndindex(POOL_ROWS * STACKED, POOL_COLUMNS // STACKED)
    ]
    tiles = (POOL_ROWS * rows * width + POOL_COLUMNS * columns)[:, None] + steps
    lanes = sliding_window_view(barred.ravel(), LANES)
    is_barred = (lanes[tiles] & lanes[tiles + width]).all(axis=-1)
    return np.take_along_axis(np.where(is_barred, NO_TILE, tiles), is_barred.argsort(axis=1), axis=1)
