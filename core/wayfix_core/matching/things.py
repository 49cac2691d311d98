"""Tells structure from things, by the map alone.

A yard is a hall in which like shapes stand free in rows, as in a car park or a warehouse. There, all that is of the
size of a pallet or a car is a thing: it comes and goes, and its like takes its place. Pillars, racks and walls stay.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Flags, Floats
from wayfix_core.matching.halls import find_halls, within
from wayfix_core.matching.islands import NORMALS, Island, find_islands
from wayfix_core.matching.kernel import kernel

NARROWEST, WIDEST, SHORTEST, LONGEST = 0.5, 3.0, 0.95, 7.0  # m, of a thing
PALLET = 2.0  # m; things that are no longer stand in racks
PILLAR = 0.3  # m; what is thinner is an upright, or a speck of the mapping
ALIKE, JITTER = 0.1, 0.11  # the share, and the metres, by which like shapes and like steps may differ
PITCH, REPEATS = 17.0, 8  # the longest step of a row in metres, and how often it must recur
PLENTY = 5000  # steps, to tell the direction of the rows
STRAIGHT = math.radians(1)  # by which the steps along a row may differ
PATTERNED = 0.15  # the share of a yard's outline, at least, that stands in rows
CELL, DOOR = 0.25, 2.5  # m; the cells of a hall, and the widest gap that parts one from the next
RIM = 0.1  # m by which the next thing may stand out of a bay
FACES, CORES = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]), np.array([(0, -0.5), (0, 0), (0, 0.5)])


class Things(NamedTuple):
    """The first four are layers over the cells of a field."""

    yards: Flags
    loose: Flags  # things, and the uprights between them, which a pallet's face fits as well as an upright does
    parked: Flags  # things between pillars. The next one stands a little off, so they must not pull at a pose
    racks: Flags  # where any other thing stands, or may
    fullness: float  # the share of the racks that things fill, and 0 without any
    uprights: Floats  # the middles of those in racks, in metres
    faces: Floats  # for each thing, the middles of its four sides, in metres
    cores: Floats  # and three points inside it


class _Steps(NamedTuple):
    """From an island to a like one."""

    starts: NDArray[np.int64]
    shifts: Floats  # in rows and columns
    counts: NDArray[np.int64]  # how many steps are about the same


def find_things(kinds: NDArray[np.uint8], floor: int, wall: int, resolution: float) -> Things | None:
    """None for a map without a yard."""
    islands = find_islands(kinds, floor, wall, round(LONGEST / resolution))
    solid = _sized(islands, (PILLAR, 0), (WIDEST, math.inf), resolution)
    steps = _steps(solid, resolution)
    in_rows = [solid[n] for n in np.unique(steps.starts[steps.counts >= REPEATS])]
    if not in_rows:
        return None
    yards = _yards((kinds == floor) | _drawn(islands, kinds.shape), in_rows, resolution)
    if not yards.any():
        return None
    islands = [each for each in islands if yards[each.middle]]
    things = _sized(islands, (NARROWEST, SHORTEST), (WIDEST, math.inf), resolution)
    uprights = _sized(islands, (0, 0), (PILLAR, PILLAR), resolution)
    pillars = _sized([each for each in in_rows if yards[each.middle]], (0, 0), (SHORTEST, SHORTEST), resolution)
    longest = PALLET if len(pillars) > REPEATS else math.inf
    racked = _sized(things, (0, 0), (WIDEST, longest), resolution)
    parked = _drawn(_sized(things, (0, longest), (WIDEST, math.inf), resolution), kinds.shape)
    racks = _racks(racked, uprights, yards, resolution)
    full = _drawn(racked, kinds.shape, round(RIM / resolution))[racks]
    faces, cores = (np.array([each.points(at) for each in things]).reshape(-1, len(at), 2) for at in (FACES, CORES))
    posts = np.array([each.points(CORES)[1] for each in uprights if racks[each.middle]]).reshape(-1, 2)
    loose, fullness = _drawn(things + uprights, kinds.shape), float(full.sum() / max(len(full), 1))
    return Things(yards, loose, parked, racks, fullness, posts * resolution, faces * resolution, cores * resolution)


def _sized(islands: list[Island], least: tuple[float, float], most: tuple[float, float], cell: float) -> list[Island]:
    """The limits are a width and a length, in metres."""
    sizes = np.array([each.size for each in islands]).reshape(-1, 2) * cell
    return [islands[n] for n in np.flatnonzero(((least <= sizes) & (sizes < most)).all(axis=1))]


def _drawn(islands: list[Island], shape: tuple[int, ...], margin: int = 0) -> Flags:
    layer = np.zeros(shape, bool)
    for island in islands:
        island.draw(layer, margin)
    return layer


def _steps(islands: list[Island], resolution: float) -> _Steps:
    middles = np.array([each.middle for each in islands], float).reshape(-1, 2)
    spans = np.array([each.high - each.low for each in islands]).reshape(-1, len(NORMALS))
    starts, ends = like_pairs(middles * resolution, spans * resolution).T
    shifts, counts = middles[ends] - middles[starts], np.zeros(len(starts), np.int64)
    for phase in np.ndindex(2, 2):  # or the steps of one row might fall into four bins
        bins = np.floor(shifts * resolution / JITTER / 2 + np.divide(phase, 2)) @ (1, 1j)
        _, own, totals = np.unique(bins, return_inverse=True, return_counts=True)
        counts = np.maximum(counts, totals[own])
    return _Steps(starts, shifts, counts)


def _yards(floor: Flags, in_rows: list[Island], resolution: float) -> Flags:
    stride, reach = round(CELL / resolution), DOOR / 2 / CELL
    rows, columns = (np.arange(0, length, stride) for length in floor.shape)
    coarse = np.logical_and.reduceat(np.logical_and.reduceat(floor, rows), columns, axis=1)
    halls, count = find_halls(coarse, reach)
    walls = np.bincount(halls[coarse & within(~coarse, 1)], minlength=count + 1) * stride
    own = [halls[row // stride, column // stride] for row, column in (each.middle for each in in_rows)]
    pattern = np.bincount(own, [2 * sum(each.size) for each in in_rows], count + 1)
    is_yard = (np.bincount(own, minlength=count + 1) > REPEATS) & (pattern >= PATTERNED * (pattern + walls))
    is_yard[0] = False
    return np.ascontiguousarray(is_yard[halls].repeat(stride, 0).repeat(stride, 1)[: len(floor), : floor.shape[1]])


def _racks(racked: list[Island], uprights: list[Island], yards: Flags, resolution: float) -> Flags:
    """Each thing is swept along its row, as far as the last thing or upright in it."""
    steps = _steps(racked, resolution)
    if not (steps.counts >= REPEATS).any():
        return _drawn(racked, yards.shape, round(RIM / resolution))
    turn = _row_direction(steps.shifts @ (1j, 1)).conjugate()
    turned = np.array([complex(x, y) for y in (0, yards.shape[0]) for x in (0, yards.shape[1])]) * turn
    corner = complex(turned.real.min(), turned.imag.min())
    outlines = np.array([each.points(FACES) @ (1, 1j) for each in racked + uprights]) * turn - corner
    low, high = (np.column_stack([end(outlines.real, 1), end(outlines.imag, 1)]) for end in (np.min, np.max))
    rows = np.zeros((int(np.ptp(turned.imag)) + 2, int(np.ptp(turned.real)) + 2), bool)
    margin, middles = RIM / resolution, (low + high) / 2
    for (along, _), first, last in zip(middles, low[: len(racked), 1] - margin, high[:, 1] + margin, strict=False):
        in_row = (first < middles[:, 1]) & (middles[:, 1] < last) & (np.abs(middles[:, 0] - along) < PITCH / resolution)
        start, end = low[in_row, 0].min() - margin, high[in_row, 0].max() + margin
        rows[max(round(first), 0) : round(last) + 1, max(round(start), 0) : round(end) + 1] = True
    return turned_back(rows, turn, corner, yards)


@kernel
def turned_back(rows: Flags, turn: complex, corner: complex, yards: Flags) -> Flags:
    racks = np.zeros_like(yards)
    for y, x in np.ndindex(yards.shape):
        at = complex(x, y) * turn - corner
        racks[y, x] = yards[y, x] and rows[round(at.imag), round(at.real)]
    return racks


def _row_direction(steps: NDArray[np.complexfloating[Any, Any]]) -> complex:
    """That of the most steps, as a row has more neighbours along it than across the aisles."""
    steps = steps[:: len(steps) // PLENTY + 1]
    doubled = (steps / np.abs(steps)) ** 2  # so that a step and its reverse agree
    tries = np.exp(1j * np.arange(-math.pi, math.pi, STRAIGHT))
    best = max(tries, key=lambda each: np.count_nonzero(np.abs(doubled - each) < 2 * STRAIGHT))
    return complex(np.exp(0.5j * np.angle((steps**2)[np.abs(doubled - best) < 4 * STRAIGHT].sum())))


@kernel
def like_pairs(middles: Floats, spans: Floats) -> NDArray[np.int64]:
    pairs = [(0, 0)]  # for its type
    for a in range(len(middles)):
        for b in range(len(middles)):
            is_near = a != b and math.hypot(middles[a, 0] - middles[b, 0], middles[a, 1] - middles[b, 1]) < PITCH
            if is_near and (np.abs(spans[a] - spans[b]) <= JITTER + ALIKE * spans[a]).all():
                pairs.append((a, b))
    return np.array(pairs, np.int64)[1:]
