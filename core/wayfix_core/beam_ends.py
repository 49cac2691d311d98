"""Where a scan's beams end: on something real, or in the void."""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats, Singles
from wayfix_core.matching.kernel import kernel

Indices = NDArray[np.intp]
Directions = NDArray[np.complex128]

NEAR = 1.5  # m, within which a real thing is struck by several beams in a row
SMOOTH = 0.04  # m between the ranges of two such beams
LONE = 0.15  # m from both of its neighbours, as no return on a grazed wall is
DAZZLED = 0.12  # of the returns; fewer lone ones are the legs of chairs
RELIABLE = 0.8  # of the longest return; that far a laser surely sees a wall head-on, whatever range it claims
EDGE = 2  # beams beside a return, which may have missed by a hair
MASKED = math.radians(75)  # a wider sector with no return may be one that the driver blanks


@kernel
def beam_ends(
    ranges: Singles, struck: Indices, directions: Directions, laser: complex, increment: float, with_specks: bool
) -> tuple[Floats, Floats]:
    """The `points` and the `voids` of `Beams`."""
    struck = struck if with_specks else _without_specks(ranges, struck)
    points, reach = np.empty((len(struck), 2)), np.float32(0)
    for n, k in enumerate(struck):
        end = laser + directions[k] * ranges[k]
        points[n, 0], points[n, 1], reach = end.real, end.imag, max(reach, ranges[k])
    silent = _silent(ranges, reach, increment) if reach else struck
    voids = np.empty((len(silent), 2))
    for n, k in enumerate(silent):
        end = laser + directions[k] * (reach * np.float32(RELIABLE))
        voids[n, 0], voids[n, 1] = end.real, end.imag
    return points, voids


@kernel
def _without_specks(ranges: Singles, struck: Indices) -> Indices:
    """Sunlight, dust and rain give a laser false returns close by, each at a range of its own."""
    is_inner, lone = np.zeros(len(struck) + 2, np.bool_), 0  # of three in a row, as two may agree by chance
    for n in range(1, len(struck) - 1):
        own = ranges[struck[n]]
        before, after = abs(own - ranges[struck[n - 1]]), abs(own - ranges[struck[n + 1]])
        is_inner[n + 1] = max(before, after) < SMOOTH
        lone += own < NEAR and min(before, after) > LONE
    if lone <= DAZZLED * len(struck):
        return struck
    real, count = np.empty_like(struck), 0
    for n, k in enumerate(struck):
        real[count] = k
        count += ranges[k] >= NEAR or is_inner[n] or is_inner[n + 1] or is_inner[n + 2]
    return real[:count]


@kernel
def _silent(ranges: Singles, reach: np.float32, increment: float) -> Indices:
    """The beams that met nothing. Zero, NaN and -inf mean a fault or a near thing (REP 117)."""
    silent, count, size = np.empty(len(ranges), np.intp), 0, len(ranges)
    before = -1  # a run at either end of the scan is taken to go on at the other
    while ranges[before] > reach:
        before -= 1
    while before < size:
        after = before + 1
        while ranges[after % size] > reach:
            after += 1
        if (after - before) * abs(increment) < MASKED:
            for k in range(max(before + EDGE + 1, 0), min(after - EDGE, size)):
                silent[count], count = k, count + 1
        before = after
    return silent[:count]
