"""A coarse copy of the map, laid out so that one vector load serves a square of 64 positions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayfix_core.field import OPEN, UNIT, WALL, Bytes, Field, bell
from wayfix_csm.sweep import BARRED, SIDE, Indices

PITCH = 0.2  # m between positions
REACH = 50.0  # m; the lattice is padded by this much, and the search leaves farther returns to the refinement
BLUR = 0.19  # m by which the lattice's coarseness may move a return off its wall
MISS = 6  # the cost of a return far from any wall
CLEARANCE = 0.11  # m between a robot's centre and a wall, at least
TRESPASS = 2  # positions by which a robot may stand inside unknown space


@dataclass(frozen=True, eq=False)
class Lattice:
    """`costs` and `barred` are flat, and hold for each position its own value and those of the next seven along x.

    Positions follow each other along y, so the 64 bytes from `SIDE * (column * height + row)` are a square.
    `tiles` are the corners of squares that cover, once each, all positions where a robot can stand.
    """

    field: Field
    costs: Bytes
    barred: Bytes
    tiles: Indices
    height: int
    padding: int

    @classmethod
    def of(cls, field: Field) -> "Lattice":
        rows, columns = (
            np.arange(0, size - 1, PITCH / field.resolution).round().astype(int) for size in field.kinds.shape
        )
        distance, kinds = field.distance[np.ix_(rows, columns)], field.kinds[np.ix_(rows, columns)]
        costs = (MISS * (1 - bell(BLUR))).round().astype(np.uint8)[distance]
        padding = round(REACH / PITCH) + 2 * SIDE
        standing = np.pad(_standing_room(kinds, distance), padding)
        height = len(standing)
        tiles = np.array([SIDE * (column * height + row) for row, column in _cover(standing)], np.int64)
        barred = np.where(standing, np.uint8(0), np.uint8(BARRED))
        return cls(
            field, _squares(np.pad(costs, padding, constant_values=MISS)), _squares(barred), tiles, height, padding
        )


def _standing_room(kinds: Bytes, distance: Bytes) -> NDArray[np.bool_]:
    """Free space, and the unknown space that borders it with no wall between."""
    clear = (distance > CLEARANCE / UNIT) & (kinds != WALL)
    room: NDArray[np.bool_] = clear & (kinds == OPEN)
    for _ in range(TRESPASS):
        around = np.pad(room, 1)
        room = clear & (room | around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:])
    return room


def _cover(standing: NDArray[np.bool_]) -> list[tuple[int, int]]:
    corners = []
    for row in range(0, len(standing), SIDE):
        covered = 0
        for column in np.flatnonzero(standing[row : row + SIDE].any(axis=0)).tolist():
            if column >= covered:
                corners.append((row, column))
                covered = column + SIDE
    return corners


def _squares(values: Bytes) -> Bytes:
    return np.lib.stride_tricks.sliding_window_view(values, SIDE, axis=1).transpose(1, 0, 2).ravel()
