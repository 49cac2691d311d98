"""The hot loops: the cost of a scan at every position and heading of the lattice, 64 positions at a time.

`Lanes` is LLVM's generic vector of 64 bytes. It becomes one AVX-512 register, two of AVX2 or four of NEON.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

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
def _sum(costs: Bytes, barred: Bytes, corner: int, offsets: Offsets, heading: int) -> Any:
    """The scan's cost at the 64 positions of one square."""
    total = _load(barred, corner)
    for k in range(0, offsets.shape[1] - 3, 4):
        # Adding in pairs keeps the loads from waiting on one long chain of sums.
        first = _add(_load(costs, corner + offsets[heading, k]), _load(costs, corner + offsets[heading, k + 1]))
        second = _add(_load(costs, corner + offsets[heading, k + 2]), _load(costs, corner + offsets[heading, k + 3]))
        total = _add(total, _add(first, second))
    return total


@kernel
def sweep(costs: Bytes, barred: Bytes, tiles: Indices, offsets: Offsets, least: Bytes) -> None:
    """Fills `least[tile, heading]` with the lowest cost in each tile. `offsets[heading]` holds the turned returns."""
    for tile in range(len(tiles)):
        for heading in range(len(offsets)):
            least[tile, heading] = _least(_sum(costs, barred, tiles[tile], offsets, heading))


@kernel
def find_peaks(
    costs: Bytes, barred: Bytes, height: int, tiles: Indices, offsets: Offsets, pairs: Indices, low: int, high: int
) -> Indices:
    """Rows of rank, position and heading, for the poses that cost `low` to `high` and beat all 26 neighbours.

    Only the given pairs of a tile's number and a heading are opened.
    """
    peaks, count = np.empty((len(pairs) * 16, 3), np.int64), 0
    square, around = np.empty(SIDE * SIDE, np.uint8), np.empty(SIDE * SIDE, np.uint8)
    for n in range(len(pairs)):
        corner, heading = tiles[pairs[n, 0]], pairs[n, 1]
        _store(square, _sum(costs, barred, corner, offsets, heading))
        for lane in range(SIDE * SIDE):
            cost = np.int64(square[lane])
            if not low <= cost <= high:
                continue
            position = corner // SIDE + lane % SIDE * height + lane // SIDE
            rank = _rank(cost, position, heading)
            for turn in (0, 1, len(offsets) - 1):
                other, first = (heading + turn) % len(offsets), position - height - 1
                _store(around, _sum(costs, barred, first * SIDE, offsets, other))
                if _best_of_nine(around, first, height, other) < rank:
                    break
            else:
                peaks[count, 0], peaks[count, 1], peaks[count, 2] = rank, position, heading
                count += 1
    return peaks[:count]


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
