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
from wayfix_core.matching.lanes import Lanes, any_of, first_of, lane, least, lesser, load, saturating_add

Indices = NDArray[np.int64]
Offsets = NDArray[np.int32]
Layers = tuple[Bytes, Bytes, int]  # the costs and the barred positions, both flat, and the length of a row
Sums = tuple[Lanes, Lanes]  # of a tile's lower and upper row
Band = tuple[int, int]  # the lowest and the highest cost

LANES = 32
POOL_ROWS, POOL_COLUMNS = 2, 2  # positions of the fine level that one of the coarse level stands for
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
            pooled[heading, k] = phase * plane + row // POOL_ROWS * coarse[2] + column // POOL_COLUMNS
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
def _within(bounds: Bytes, high: int) -> Indices:
    """The flat index of each bound that is at most `high`."""
    found, count, flat = np.empty(bounds.size, np.int64), 0, bounds.ravel()
    whole = len(flat) - len(flat) % LANES
    for start in range(0, whole, LANES):
        is_within = load(flat, start, LANES) <= min(high, BARRED)
        at = first_of(is_within, 0)
        while at < LANES:
            found[count], count, at = start + at, count + 1, first_of(is_within, at + 1)
    for index in range(whole, len(flat)):
        found[count] = index
        count += flat[index] <= high
    return found[:count]


@kernel
def find_peaks(
    layers: Layers, branches: Indices, offsets: Offsets, headings: Indices, bounds: Bytes, band: Band
) -> tuple[Floats, Indices]:
    """The column, row, heading and rank of each pose whose cost is in the band and beats its neighbours'.

    `bounds` is the coarse sweep of `headings`. Those that reach into the band are opened, left exact, and listed too.
    """
    peaks, count, opened = np.empty((256, 4)), 0, _within(bounds, band[1])
    for index in opened:
        block, swept = divmod(index, len(headings))
        while count + branches.shape[1] * 2 * LANES > len(peaks):
            peaks = np.concatenate((peaks, peaks))
        exact = BARRED
        for branch in range(branches.shape[1]):
            tile = branches[block, branch]
            if tile == NO_TILE:
                break
            sums = _sum(layers, tile, offsets, headings[swept])
            exact = min(exact, _lowest(sums))
            if _lowest(sums) <= band[1]:
                count = _add_peaks(layers, tile, offsets, headings[swept], sums, band, peaks, count)
        bounds[block, swept] = exact
    return peaks[:count], opened


@kernel
def _add_peaks(
    layers: Layers, tile: int, offsets: Offsets, heading: int, sums: Sums, band: Band, peaks: Floats, count: int
) -> int:
    """Lists the peaks of one tile from row `count` on, and returns the new count."""
    width, (low, high), (lower, upper) = layers[2], band, sums
    below, above = (low <= lower) & (lower <= high), (low <= upper) & (upper <= high)
    around_lower, around_upper = lower | BARRED, upper | BARRED
    for rows, columns, turns in NEIGHBOURS:
        if not any_of(below | above):
            return count
        others = _sum(layers, tile + rows * width + columns, offsets, _turned(heading, turns, len(offsets)))
        around_lower, around_upper = lesser(around_lower, others[0]), lesser(around_upper, others[1])
        below, above = below & (lower <= around_lower), above & (upper <= around_upper)
    for row in range(2):
        costs, around, unbeaten = (upper, around_upper, above) if row else (lower, around_lower, below)
        column = first_of(unbeaten, 0)
        while column < LANES:
            cost, position = lane(costs, column), tile + row * width + column
            rank = _rank(cost, position, heading)
            if cost < lane(around, column) or _step_up(layers, offsets, position, heading, rank)[2] == rank:
                peaks[count, 1], peaks[count, 0] = divmod(position, width)
                peaks[count, 2], peaks[count, 3] = heading, rank
                count += 1
            column = first_of(unbeaten, column + 1)
    return count


@kernel
def climb_aside(layers: Layers, branches: Indices, offsets: Offsets, blocks: Indices, headings: Indices) -> Floats:
    """The peaks above each block's best poses at the headings on either side of its own, as `find_peaks` lists them."""
    peaks = np.empty((2 * len(blocks), 4))
    for n, peak in enumerate(peaks):
        heading = _turned(headings[n // 2], 1 if n % 2 else -1, len(offsets))
        position = _best_position(layers, branches[blocks[n // 2]], offsets, heading)
        peak[0], peak[1], peak[2], peak[3] = _climb(layers, offsets, position, heading)
    return peaks


@kernel
def _best_position(layers: Layers, tiles: Indices, offsets: Offsets, heading: int) -> int:
    best, position = BARRED, NO_TILE
    for tile in tiles:
        if tile == NO_TILE:
            break
        for row, costs in enumerate(_sum(layers, tile, offsets, heading)):
            cost = least(costs)
            if cost < best:
                best, position = int(cost), tile + row * layers[2] + first_of(costs == cost, 0)
    return position


@kernel
def _climb(layers: Layers, offsets: Offsets, position: int, heading: int) -> tuple[int, int, int, float]:
    before, rank = math.inf, _rank_at(layers, offsets, position, heading)
    while rank < before:
        before = rank
        position, heading, rank = _step_up(layers, offsets, position, heading, rank)
    return position % layers[2], position // layers[2], heading, rank


@kernel
def _step_up(layers: Layers, offsets: Offsets, position: int, heading: int, rank: float) -> tuple[int, int, float]:
    """The first neighbour with a better rank, or else the pose itself."""
    for rows, columns, turns in NEIGHBOURS:
        place, facing = position + rows * layers[2] + columns, _turned(heading, turns, len(offsets))
        other = _rank_at(layers, offsets, place, facing)
        if other < rank:
            return place, facing, other
    return position, heading, rank


@kernel
def _turned(heading: int, turns: int, headings: int) -> int:
    heading += turns
    return heading - headings * (heading >= headings) + headings * (heading < 0)


@kernel
def _rank_at(layers: Layers, offsets: Offsets, position: int, heading: int) -> float:
    return _rank(lane(_sum(layers, position, offsets, heading)[0], 0), position, heading)


@kernel
def _rank(cost: int, position: int, heading: int) -> float:
    """The cost plus a fraction that differs for all poses. It is scrambled, so that ties spread along a corridor."""
    scrambled = np.uint64(position * MAX_HEADINGS + heading) * np.uint64(0x9E3779B97F) & np.uint64(2**40 - 1)
    return cost + float(scrambled) / 2**40
