"""Short vectors for kernels. They are LLVM's generic ones, which become AVX2 on x86-64 and NEON on ARM.

Operators work lane by lane, and a scalar beside a vector stands in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any  # exists only inside kernels
Emit = Callable[..., Any]

WIDTH = 8  # lanes of float32 in one AVX2 register, or two of NEON
_INDEX = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)  # type: ignore[untyped-decorator]
def _model(manager: Any, kind: Vector) -> Any:
    element = manager.lookup(kind.dtype).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, kind.count))


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """A scalar in every lane, or a vector with another type of element."""
    vector = context.get_value_type(wanted)
    if not isinstance(given, Vector):
        first = builder.insert_element(vector(None), context.cast(builder, value, given, wanted.dtype), _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, wanted.count)(None))
    if given == wanted:
        return value
    whole = Vector(types.int32, wanted.count)
    if types.float32 in (given.dtype, wanted.dtype) and whole not in (given, wanted):
        return _converted(context, builder, _converted(context, builder, value, given, whole), whole, wanted)
    if given.dtype == types.float32:
        return builder.fptosi(value, vector)
    if wanted.dtype == types.float32:
        return builder.sitofp(value, vector)
    return (builder.zext if value.type.element.width < vector.element.width else builder.trunc)(value, vector)


def _shared(*kinds: Any) -> Vector | None:
    """The type in which operands meet: that of the vector with the widest elements, floats before integers."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    return max(vectors, key=lambda v: (v.dtype == types.float32, getattr(v.dtype, "bitwidth", 1)), default=None)


def _lowering(emit: Emit) -> Emit:
    """Brings two operands to one type, for code that is `emit(builder, dtype, left, right)`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shared = _shared(*signature.args)
        assert shared
        operands = (_converted(context, builder, *pair, shared) for pair in zip(values, signature.args, strict=True))
        return emit(builder, shared.dtype, *operands)

    return lower


def _define(function: Any, emit: Emit, *, gives_mask: bool = False) -> None:
    """Teaches Numba an operator."""

    def result(left: Any, right: Any) -> Vector | None:
        shared = _shared(left, right)
        return Vector(types.boolean, shared.count) if shared and gives_mask else shared

    type_callable(function)(lambda _: result)
    for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(function, *kinds)(_lowering(emit))


def _arithmetic(on_integers: str, on_floats: str = "") -> Emit:
    return lambda builder, dtype, *pair: getattr(builder, on_floats if dtype == types.float32 else on_integers)(*pair)


def _comparison(symbol: str) -> Emit:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        on_integers = builder.icmp_signed if dtype == types.int32 else builder.icmp_unsigned
        return (builder.fcmp_ordered if dtype == types.float32 else on_integers)(symbol, left, right)

    return emit


def _choice(symbol: str) -> Emit:
    """Gives the right operand where the left is NaN, so that a clamped index is always safe."""
    return lambda builder, dtype, *pair: builder.select(_comparison(symbol)(builder, dtype, *pair), *pair)


for _function, _emit in {
    operator.add: _arithmetic("add", "fadd"),
    operator.iadd: _arithmetic("add", "fadd"),
    operator.sub: _arithmetic("sub", "fsub"),
    operator.mul: _arithmetic("mul", "fmul"),
    operator.truediv: _arithmetic("", "fdiv"),
    operator.and_: _arithmetic("and_"),
    operator.or_: _arithmetic("or_"),
    operator.rshift: _arithmetic("lshr"),
}.items():
    _define(_function, _emit)
for _function, _symbol in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.eq: "=="}.items():
    _define(_function, _comparison(_symbol), gives_mask=True)


def _binary(emit: Emit) -> Any:
    return intrinsic(lambda _, left, right: (_shared(left, right)(left, right), _lowering(emit)))  # type: ignore[misc]


lesser, greater = _binary(_choice("<")), _binary(_choice(">"))
saturating_add = _binary(lambda builder, _, left, right: _call(builder, "uadd.sat", left.type, left, right))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """`count` elements from a flat index on. As everywhere here, the array is contiguous and no bound is checked."""
    kind = Vector(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], context.get_value_type(kind))
        return builder.load(address, align=1)

    return kind(array, types.intp, count), emit


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        stored = _converted(context, builder, values[2], lanes, Vector(array.dtype, lanes.count))
        builder.store(stored, _address(context, builder, array, values[0], values[1], stored.type), align=1)

    return types.none(array, types.intp, lanes), emit


def _gather(dtype: Any = None) -> Any:
    def typer(_: Any, array: Any, indices: Any) -> Any:
        kind = Vector(dtype or array.dtype, indices.count)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            lanes = context.get_value_type(kind)(None)
            for n in range(kind.count):
                index = builder.zext(builder.extract_element(values[1], _INDEX(n)), ir.IntType(64))
                element = builder.load(_address(context, builder, array, values[0], index, lanes.type.element), align=1)
                lanes = builder.insert_element(lanes, element, _INDEX(n))
            return lanes

        return kind(array, indices), emit

    return intrinsic(typer)


gather = _gather()  # the element at each lane's flat index
gather_pairs = _gather(types.uint16)  # the byte at each index, and above it the next


def _conversion(dtype: Any) -> Any:
    def typer(_: Any, lanes: Any) -> Any:
        kind = Vector(dtype, getattr(lanes, "count", WIDTH))
        return kind(lanes), lambda context, builder, _, values: _converted(context, builder, values[0], lanes, kind)

    return intrinsic(typer)


# Each takes a vector, or a scalar for `WIDTH` lanes. Floats are cut towards zero.
floats, integers, words = _conversion(types.float32), _conversion(types.int32), _conversion(types.uint16)


@intrinsic  # type: ignore[untyped-decorator]
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


def _reduction(combine: Emit) -> Any:
    """Folds the vector in halves, so that floats are added in the same order on every processor."""

    def typer(_: Any, lanes: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            (rest,) = values
            while half := rest.type.count // 2:
                picks = (ir.VectorType(_INDEX, half)(list(range(start, start + half))) for start in (0, half))
                rest = combine(builder, lanes.dtype, *(builder.shuffle_vector(rest, rest, pick) for pick in picks))
            return builder.extract_element(rest, _INDEX(0))

        return lanes.dtype(lanes), emit

    return intrinsic(typer)


total = _reduction(_arithmetic("add", "fadd"))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    vector = arguments[0].type
    signature = ir.FunctionType(result, [vector] * len(arguments))
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic  # type: ignore[untyped-decorator]
def least(_: Any, lanes: Any) -> Any:
    """Of unsigned lanes."""
    return lanes.dtype(lanes), lambda _, b, __, v: _call(b, "vector.reduce.umin", v[0].type.element, *v)


@intrinsic  # type: ignore[untyped-decorator]
def any_of(_: Any, mask: Any) -> Any:
    return types.boolean(mask), lambda _, b, __, v: _call(b, "vector.reduce.or", v[0].type.element, *v)


@intrinsic  # type: ignore[untyped-decorator]
def first_of(_: Any, mask: Any, start: Any) -> Any:
    """The first lane from `start` on that is set, or 64 if there is none."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), values[1].type)
        return builder.cttz(builder.shl(builder.lshr(bits, values[1]), values[1]), ir.IntType(1)(0))

    return types.int64(mask, types.int64), emit
