"""The hot loops: the cost of a scan at every position and heading of the lattice, 64 positions at a time.

`Lanes` is LLVM's generic vector of 64 bytes. It becomes one AVX-512 register, two of AVX2 or four of NEON.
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
from wayfix_core.field import Bytes
from wayfix_core.kernel import kernel

Indices = NDArray[np.int64]
Offsets = NDArray[np.int32]

SIDE = 8
BARRED = 255  # sums stop here, so a position that starts at it stays out of the running

_VECTOR = ir.VectorType(ir.IntType(8), SIDE * SIDE)


class Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = Lanes("Lanes")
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
    return builder.call(get_or_insert_function(builder.module, signature, f"llvm.{name}.v64i8"), arguments)


def _square(builder: Any, address: Any) -> Any:
    return builder.bitcast(address, _VECTOR.as_pointer())


_load = _operation(_LANES, lambda builder, data, at: builder.load(_square(builder, builder.gep(data, [at])), align=1))
_store = _operation(
    types.void, lambda builder, data, lanes: builder.store(lanes, _square(builder, data), align=1) and None
)
_add = _operation(_LANES, lambda builder, left, right: _call(builder, "uadd.sat", _VECTOR, left, right))
_least = _operation(types.uint8, lambda builder, lanes: _call(builder, "vector.reduce.umin", _VECTOR.element, lanes))


@kernel
def turn(points: Floats, headings: int, height: int) -> Offsets:
    """For each heading, how many bytes from a position each point falls, in fours. `points` are in lattice cells."""
    offsets = np.empty((headings, len(points) // 4, 4), np.int32)
    for heading in range(headings):
        cos, sin = math.cos(math.tau * heading / headings), math.sin(math.tau * heading / headings)
        for k in range(len(points) // 4 * 4):
            x, y = cos * points[k, 0] - sin * points[k, 1], sin * points[k, 0] + cos * points[k, 1]
            offsets[heading, k // 4, k % 4] = SIDE * (np.rint(x) * height + np.rint(y))
    return offsets


@kernel
def _sum(costs: Bytes, barred: Bytes, corner: int, offsets: Offsets, heading: int) -> Any:
    """The scan's cost at the 64 positions of one square."""
    total = _load(barred, corner)
    for k in range(offsets.shape[1]):
        # Adding in pairs keeps the loads from waiting on one long chain of sums.
        a, b = _load(costs, corner + offsets[heading, k, 0]), _load(costs, corner + offsets[heading, k, 1])
        c, d = _load(costs, corner + offsets[heading, k, 2]), _load(costs, corner + offsets[heading, k, 3])
        total = _add(total, _add(_add(a, b), _add(c, d)))
    return total


@kernel
def sweep(costs: Bytes, barred: Bytes, tiles: Indices, offsets: Offsets, least: Bytes) -> Indices:
    """Fills `least[tile, heading]` with the lowest cost in each tile, and returns how often each cost occurs."""
    counts = np.zeros(BARRED + 1, np.int64)
    for tile in range(len(tiles)):
        for heading in range(len(offsets)):
            least[tile, heading] = cost = _least(_sum(costs, barred, tiles[tile], offsets, heading))
            counts[cost] += 1
    return counts


@kernel
def find_peaks(
    costs: Bytes,
    barred: Bytes,
    height: int,
    tiles: Indices,
    offsets: Offsets,
    first: int,
    least: Bytes,
    low: int,
    high: int,
    peaks: Floats,
) -> int:
    """Lists the column, row, heading and rank of each pose that costs `low` to `high` and beats its 26 neighbours.

    `least` is the sweep of the headings from `first` on. Returns the number of peaks, at most 16 a tile and heading.
    """
    square, around, count = np.empty(SIDE * SIDE, np.uint8), np.empty(SIDE * SIDE, np.uint8), 0
    for tile in range(len(tiles)):
        for swept in range(least.shape[1]):
            if least[tile, swept] > high:
                continue
            heading = first + swept
            _store(square, _sum(costs, barred, tiles[tile], offsets, heading))
            for lane in range(SIDE * SIDE):
                if not low <= square[lane] <= high:
                    continue
                position = tiles[tile] // SIDE + lane % SIDE * height + lane // SIDE
                rank, corner = _rank(np.int64(square[lane]), position, heading), position - height - 1
                for step in (0, 1, len(offsets) - 1):
                    other = (heading + step) % len(offsets)
                    _store(around, _sum(costs, barred, corner * SIDE, offsets, other))
                    if _best_of_nine(around, corner, height, other) < rank:
                        break
                else:
                    peaks[count, 0], peaks[count, 1] = divmod(position, height)
                    peaks[count, 2], peaks[count, 3] = heading, rank / 2**40
                    count += 1
    return count


@kernel
def _best_of_nine(square: Bytes, first: int, height: int, heading: int) -> int:
    best = BARRED << 40
    for row in range(3):
        for column in range(3):
            best = min(best, _rank(np.int64(square[row * SIDE + column]), first + column * height + row, heading))
    return best


@kernel
def _rank(cost: Any, position: int, heading: int) -> int:
    """The cost, then 40 bits that differ for all poses. They are scrambled, so that ties spread along a corridor."""
    rank: int = cost << 40 | (position * 1024 + heading) * 0x9E3779B97F & (1 << 40) - 1
    return rank
