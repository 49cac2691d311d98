"""The hot loops: the cost of a scan at every position and heading of the lattice, 64 positions at a time.

A byte of `costs` holds two positions: its own in the low four bits, and the one a row above in the high four.
One load of 32 bytes therefore serves a tile of 32 × 2 positions, and loads are what bounds the speed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from wayfix_core.arrays import Floats
from wayfix_core.matching.distance_field import Bytes
from wayfix_core.matching.kernel import kernel

Indices = NDArray[np.int64]
Offsets = NDArray[np.int32]
Layers = tuple[Bytes, Bytes, int]  # the costs and the barred positions, both flat, and the length of a row
Sums = tuple[Any, Any]  # the lanes of a tile's lower and upper row

LANES = 32
MISS = 3  # the cost of a return far from any wall
GROUP = 5  # returns whose costs can be added without overflowing four bits
MAX_HEADINGS = 512
BARRED = 255  # sums stop here, so a position that starts at it stays out of the running

# The steps in row, column and heading to the poses that a peak must beat.
NEIGHBOURS = ((0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0), (0, 0, 1), (0, 0, -1))


class Lanes(types.Type):  # type: ignore[misc]
    """LLVM's generic vector of bytes, which becomes one AVX2 register or two of NEON. Sums stay in registers."""


_LANES, _VECTOR = Lanes("Lanes"), ir.VectorType(ir.IntType(8), LANES)
register_model(Lanes)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _VECTOR))


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels, whose code is `emit(builder, *arguments)`. An array arrives as its address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *arguments)

    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda _, only: (result(only), generate))
    return intrinsic(lambda _, first, second: (result(first, second), generate))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [_VECTOR] * len(arguments))
    return builder.call(get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}i8"), arguments)


def _fetch(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer()), align=1)


_load = _operation(_LANES, _fetch)
_add = _operation(_LANES, lambda builder, left, right: _call(builder, "uadd.sat", _VECTOR, left, right))
_low_bits = _operation(_LANES, lambda builder, lanes: builder.and_(lanes, _VECTOR([15] * LANES)))
_high_bits = _operation(_LANES, lambda builder, lanes: builder.lshr(lanes, _VECTOR([4] * LANES)))
_lesser = _operation(_LANES, lambda builder, left, right: _call(builder, "umin", _VECTOR, left, right))
_least = _operation(types.uint8, lambda builder, lanes: _call(builder, "vector.reduce.umin", _VECTOR.element, lanes))
_lane = _operation(types.uint8, lambda builder, lanes, index: builder.extract_element(lanes, index))


@kernel
def turn(points: Floats, headings: int, width: int) -> Offsets:
    """How many bytes from a position each point falls, by heading and group. `points` are in lattice cells.

    The first points come again to fill the last group.
    """
    offsets = np.empty((headings, -(-len(points) // GROUP), GROUP), np.int32)
    for heading in range(headings):
        cos, sin = math.cos(math.tau * heading / headings), math.sin(math.tau * heading / headings)
        k = 0
        for group in range(offsets.shape[1]):
            for member in range(GROUP):
                x, y = cos * points[k, 0] - sin * points[k, 1], sin * points[k, 0] + cos * points[k, 1]
                offsets[heading, group, member] = np.rint(y) * width + np.rint(x)
                k = k + 1 if k + 1 < len(points) else 0
    return offsets


@kernel
def sweep(layers: Layers, blocks: Indices, offsets: Offsets, least: Bytes) -> Indices:
    """Fills `least[block, heading]` with the lowest cost in each block, and returns how often each cost occurs.

    A block is four tiles, summed side by side so that they share the reading of each offset.
    """
    counts = np.zeros(BARRED + 1, np.int64)
    for block in range(len(blocks)):
        tiles = blocks[block, 0], blocks[block, 1], blocks[block, 2], blocks[block, 3]
        for heading in range(len(offsets)):
            a, b = _start(layers, tiles[0]), _start(layers, tiles[1])
            c, d = _start(layers, tiles[2]), _start(layers, tiles[3])
            for group in range(offsets.shape[1]):
                a = _plus_group(a, layers, tiles[0], offsets, heading, group)
                b = _plus_group(b, layers, tiles[1], offsets, heading, group)
                c = _plus_group(c, layers, tiles[2], offsets, heading, group)
                d = _plus_group(d, layers, tiles[3], offsets, heading, group)
            cost = _least(_lesser(_lesser(_lesser(*a), _lesser(*b)), _lesser(_lesser(*c), _lesser(*d))))
            least[block, heading] = cost
            counts[cost] += 1
    return counts


@kernel
def _start(layers: Layers, tile: int) -> Sums:
    _, barred, width = layers
    return _load(barred, tile), _load(barred, tile + width)


@kernel
def _plus_group(sums: Sums, layers: Layers, tile: int, offsets: Offsets, heading: int, group: int) -> Sums:
    costs = layers[0]
    both = _load(costs, tile + offsets[heading, group, 0])
    for member in range(1, GROUP):
        both = _add(both, _load(costs, tile + offsets[heading, group, member]))
    return _add(sums[0], _low_bits(both)), _add(sums[1], _high_bits(both))


@kernel
def _sum(layers: Layers, tile: int, offsets: Offsets, heading: int) -> Sums:
    sums = _start(layers, tile)
    for group in range(offsets.shape[1]):
        sums = _plus_group(sums, layers, tile, offsets, heading, group)
    return sums


@kernel
def find_peaks(
    layers: Layers, blocks: Indices, offsets: Offsets, headings: Indices, least: Bytes, band: tuple[int, int]
) -> Floats:
    """The column, row, heading and rank of each pose whose cost is in the band and beats its neighbours'.

    `least` is the sweep of `headings`. Only what it shows to reach into the band is summed again.
    """
    width, (low, high) = layers[2], band
    peaks, count = np.empty((256, 4)), 0
    for block in range(len(blocks)):
        for swept in range(least.shape[1]):
            if least[block, swept] > high:
                continue
            heading = headings[swept]
            for tile in blocks[block]:
                for row, sums in enumerate(_sum(layers, tile, offsets, heading)):
                    for lane in range(LANES if _least(sums) <= high else 0):
                        cost, position = _lane(sums, lane), tile + row * width + lane
                        rank = _rank(cost, position, heading)
                        if low <= cost <= high and _step_up(layers, offsets, position, heading, rank)[2] == rank:
                            if count == len(peaks):
                                peaks = np.concatenate((peaks, peaks))
                            peaks[count, 1], peaks[count, 0] = divmod(position, width)
                            peaks[count, 2], peaks[count, 3] = heading, rank
                            count += 1
    return peaks[:count]


@kernel
def climb(layers: Layers, tiles: Indices, offsets: Offsets, heading: int) -> tuple[int, int, int, float]:
    """The peak, as a row of `find_peaks`, above the best pose of these tiles at this heading."""
    position, rank = 0, math.inf
    for tile in tiles:
        for lane in range(2 * LANES):
            place = tile + lane // LANES * layers[2] + lane % LANES
            other = _rank_at(layers, offsets, place, heading)
            if other < rank:
                position, rank = place, other
    before = math.inf
    while rank < before:
        before = rank
        position, heading, rank = _step_up(layers, offsets, position, heading, rank)
    return position % layers[2], position // layers[2], heading, rank


@kernel
def _step_up(layers: Layers, offsets: Offsets, position: int, heading: int, rank: float) -> tuple[int, int, float]:
    """The first neighbour with a better rank, or else the pose itself."""
    for rows, columns, turns in NEIGHBOURS:
        place, facing = position + rows * layers[2] + columns, (heading + turns) % len(offsets)
        other = _rank_at(layers, offsets, place, facing)
        if other < rank:
            return place, facing, other
    return position, heading, rank


@kernel
def _rank_at(layers: Layers, offsets: Offsets, position: int, heading: int) -> float:
    return _rank(_lane(_sum(layers, position, offsets, heading)[0], 0), position, heading)


@kernel
def _rank(cost: int, position: int, heading: int) -> float:
    """The cost plus a fraction that differs for all poses. It is scrambled, so that ties spread along a corridor."""
    scrambled = np.uint64(position * MAX_HEADINGS + heading) * np.uint64(0x9E3779B97F) & np.uint64(2**40 - 1)
    return cost + float(scrambled) / 2**40
