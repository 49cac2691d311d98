"""The hot loops: branch and bound (Olson, 2009) in two levels, over 64 positions at a time.

A byte of `costs` holds two positions: its own in the low four bits, and the one a row above in the high four.
One load of 32 bytes therefore serves a tile of 32 × 2 positions, and loads are what bounds the speed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import Bytes
from wayfix_core.matching.kernel import kernel
from wayfix_core.matching.lanes import Lanes, any_of, first_of, least, lesser, load, saturating_add, store

Indices = NDArray[np.int64]
Offsets = NDArray[np.int32]
Layers = tuple[Bytes, Bytes, int]  # the costs and the barred positions, both flat, and the length of a row
Sums = tuple[Lanes, Lanes]  # of a tile's lower and upper row
Band = tuple[int, int]  # the lowest and the highest cost
Frame = tuple[float, float]  # the metres between positions, and those at which the first lies on either axis

LANES = 32
POOL_ROWS, POOL_COLUMNS = 2, 2  # positions of the fine level that one of the coarse level stands for
STACKED = 2  # pairs of rows that share a coarse tile. A squarer one wastes fewer lanes across a corridor
ABREAST = 4  # tiles that are summed side by side, so that they share the reading of each offset
MISS = 3  # the cost of a return far from any wall
GROUP = 5  # returns whose costs can be added without overflowing four bits
MAX_HEADINGS = 512
BARRED = 255  # sums stop here, so a position that starts at it stays out of the running
NO_TILE = -1

# The steps in row, column and heading to the poses that a peak must beat.
NEIGHBOURS = ((0, 0, 1), (0, 0, -1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))


@kernel
def turn(points: Floats, headings: int, fine: Layers, coarse: Layers) -> tuple[Offsets, Offsets]:
    """How many bytes from a position each point falls, by heading and group, at the fine and the coarse level.

    `points` are in lattice cells. The first come again to fill the last group.
    """
    groups, plane = -(-len(points) // GROUP), len(coarse[1])
    x, y = np.empty(groups * GROUP), np.empty(groups * GROUP)
    for k in range(len(x)):
        x[k], y[k] = points[k % len(points), 0], points[k % len(points), 1]
    offsets, pooled = np.empty((headings, len(x)), np.int32), np.empty((headings, len(x)), np.int32)
    for heading in range(headings):
        cos, sin = math.cos(math.tau * heading / headings), math.sin(math.tau * heading / headings)
        for k in range(len(x)):
            column, row = np.int32(np.rint(cos * x[k] - sin * y[k])), np.int32(np.rint(sin * x[k] + cos * y[k]))
            offsets[heading, k] = row * fine[2] + column
            phase = row % POOL_ROWS * POOL_COLUMNS + column % POOL_COLUMNS
            pooled[heading, k] = phase * plane + row // POOL_ROWS * coarse[2] + column // POOL_COLUMNS * STACKED
    return offsets.reshape(headings, groups, GROUP), pooled.reshape(headings, groups, GROUP)


@kernel
def sweep(layers: Layers, tiles: Indices, offsets: Offsets, bounds: Bytes) -> Indices:
    """Fills `bounds[tile, heading]` with the lowest cost in each tile, and returns how often each cost occurs."""
    counts = np.zeros(BARRED + 1, np.int64)
    for first in range(0, len(tiles), ABREAST):
        at = tiles[first], tiles[first + 1], tiles[first + 2], tiles[first + 3]
        for heading in range(len(offsets)):
            a, b, c, d = _start(layers, at[0]), _start(layers, at[1]), _start(layers, at[2]), _start(layers, at[3])
            for group in range(offsets.shape[1]):
                a = _plus_group(a, layers, at[0], offsets, heading, group)
                b = _plus_group(b, layers, at[1], offsets, heading, group)
                c = _plus_group(c, layers, at[2], offsets, heading, group)
                d = _plus_group(d, layers, at[3], offsets, heading, group)
            for n, cost in enumerate((_lowest(a), _lowest(b), _lowest(c), _lowest(d))):
                bounds[first + n, heading] = cost
                counts[cost] += 1
    return counts


@kernel
def _start(layers: Layers, tile: int) -> Sums:
    _, barred, width = layers
    return load(barred, tile, LANES), load(barred, tile + width, LANES)


@kernel
def _plus_group(sums: Sums, layers: Layers, tile: int, offsets: Offsets, heading: int, group: int) -> Sums:
    costs = layers[0]
    both = load(costs, tile + offsets[heading, group, 0], LANES)
    for member in range(1, GROUP):
        both += load(costs, tile + offsets[heading, group, member], LANES)
    return saturating_add(sums[0], both & 15), saturating_add(sums[1], both >> 4)


@kernel
def _sum(layers: Layers, tile: int, offsets: Offsets, heading: int) -> Sums:
    sums = _start(layers, tile)
    for group in range(offsets.shape[1]):
        sums = _plus_group(sums, layers, tile, offsets, heading, group)
    return sums


@kernel
def _lowest(sums: Sums) -> int:
    return int(least(lesser(sums[0], sums[1])))


@kernel
def find_peaks(
    layers: Layers, branches: Indices, offsets: Offsets, bounds: Bytes, band: Band, wanted: int, frame: Frame
) -> Floats:
    """The x, y, yaw and coarse score of each pose whose cost is in the band and beats its neighbours'.

    `bounds` is the coarse sweep. Those that reach into the band are opened, and left exact.
    The band is cut short once it holds the `wanted` best peaks.
    """
    peaks, count, flat, (low, high) = np.empty((4 * branches.shape[1] * LANES, 4)), 0, bounds.ravel(), band
    by_cost, in_band = np.zeros(BARRED + 1, np.int64), 0
    costs = np.empty((1 + len(NEIGHBOURS), 2, LANES), np.uint8)
    index = _next_within(flat, 0, high)
    while index < len(flat):
        block, heading = divmod(index, len(offsets))
        if count + branches.shape[1] * 2 * LANES > len(peaks):
            peaks = _doubled(peaks)
        exact, before = BARRED, count
        for branch in range(branches.shape[1]):
            tile = branches[block, branch]
            if tile == NO_TILE:
                break
            sums = _sum(layers, tile, offsets, heading)
            exact = min(exact, _lowest(sums))
            if _lowest(sums) <= high:
                count = _add_peaks(layers, tile, offsets, heading, sums, (low, high), costs, peaks, count)
        flat[index] = exact
        for n in range(before, count):
            by_cost[int(peaks[n, 3])] += 1
        in_band += count - before
        while in_band - by_cost[high] >= wanted:
            in_band, high = in_band - by_cost[high], high - 1
        index = _next_within(flat, index + 1, high)
    (pitch, corner), worst = frame, MISS * GROUP * offsets.shape[1]
    for n in range(count):
        peaks[n, 0], peaks[n, 1] = corner + pitch * peaks[n, 0], corner + pitch * peaks[n, 1]
        peaks[n, 2], peaks[n, 3] = math.tau / len(offsets) * peaks[n, 2], 1 - peaks[n, 3] / worst
    return peaks[:count]


@kernel
def _next_within(bounds: Bytes, start: int, high: int) -> int:
    """The index of the next bound that is at most `high`, or else their number."""
    while start + LANES <= len(bounds):
        ahead = first_of(load(bounds, start, LANES) <= high, 0)
        if ahead < LANES:
            return int(start + ahead)
        start += LANES
    while start < len(bounds) and bounds[start] > high:
        start += 1
    return start


@kernel
def _doubled(rows: Floats) -> Floats:
    longer = np.empty((2 * len(rows), 4))
    for n in range(len(rows)):
        store(longer, 4 * n, load(rows, 4 * n, 4))
    return longer


@kernel
def _add_peaks(
    layers: Layers,
    tile: int,
    offsets: Offsets,
    heading: int,
    sums: Sums,
    band: Band,
    costs: Bytes,
    peaks: Floats,
    count: int,
) -> int:
    """Lists the column, row, heading and rank of a tile's peaks from row `count` on, and returns the new count.

    `costs` is room for the sums of each neighbour, and last of the tile itself.
    """
    width, (low, high), (lower, upper) = layers[2], band, sums
    below, above = (low <= lower) & (lower <= high), (low <= upper) & (upper <= high)
    for n, (rows, columns, turns) in enumerate(NEIGHBOURS):
        if not any_of(below | above):
            return count
        others = _sum(layers, tile + rows * width + columns, offsets, _turned(heading, turns, len(offsets)))
        below, above = below & (lower <= others[0]), above & (upper <= others[1])
        _keep(costs, n, others)
    _keep(costs, len(costs) - 1, sums)
    for row in range(2):
        unbeaten = above if row else below
        column = first_of(unbeaten, 0)
        while column < LANES:
            cost, position = costs[-1, row, column], tile + row * width + column
            rank, is_peak = _rank(cost, position, heading), True
            for n, (rows, columns, turns) in enumerate(NEIGHBOURS):
                place, facing = position + rows * width + columns, _turned(heading, turns, len(offsets))
                is_peak &= rank < _rank(costs[n, row, column], place, facing)
            peaks[count, 1], peaks[count, 0] = divmod(position, width)
            peaks[count, 2], peaks[count, 3] = heading, rank
            count, column = count + is_peak, first_of(unbeaten, column + 1)
    return count


@kernel
def _keep(costs: Bytes, n: int, sums: Sums) -> None:
    store(costs, 2 * n * LANES, sums[0])
    store(costs, (2 * n + 1) * LANES, sums[1])


@kernel
def _turned(heading: int, turns: int, headings: int) -> int:
    heading += turns
    return heading - headings * (heading >= headings) + headings * (heading < 0)


@kernel
def _rank(cost: int, position: int, heading: int) -> float:
    """The cost plus a fraction that differs for all poses. It is scrambled, so that ties spread along a corridor."""
    scrambled = np.uint64(position * MAX_HEADINGS + heading) * np.uint64(0x9E3779B97F) & np.uint64(2**40 - 1)
    return cost + float(scrambled) / 2**40
