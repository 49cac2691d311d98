"""Turns typed values into msgpack's plain ones and back. All of it derives from type hints."""

import dataclasses
import math
from collections.abc import Callable, Collection
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np

from wayfix_core.errors import WayfixError

MAX_NUMBER = 1e12  # far above any stamp or distance, and far below an overflow


class Serializer(NamedTuple):
    """How one type travels. `read` raises WayfixError for a value that is not of that type."""

    name: str
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def serializer_of(hint: Any, finite: bool = True) -> Serializer:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is float:
        return _number(finite)
    if hint in (bool, int, str, bytes):
        return Serializer(hint.__name__, hint, lambda value: _expect(value, hint))
    if origin is Literal:
        return _choice({value: value for value in arguments})
    if origin in (Union, UnionType):
        (present,) = set(arguments) - {NoneType}
        return _optional(serializer_of(present, finite))
    if origin is tuple and arguments[-1] is ...:
        return _list(serializer_of(arguments[0], finite))
    if origin is tuple:
        return _row([serializer_of(item, finite) for item in arguments], tuple)
    if hasattr(origin, "__value__"):  # newer versions of numpy make NDArray an alias
        return serializer_of(origin.__value__[arguments], finite)
    if origin is np.ndarray:
        return _array(np.dtype(get_args(arguments[1])[0]), finite)
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        return record(hint, () if finite else get_type_hints(hint))
    if issubclass(hint, Enum):
        return _choice({member.value: member for member in hint})
    if issubclass(hint, tuple):
        row = _row([serializer_of(item, finite) for item in get_type_hints(hint).values()], lambda items: hint(*items))
        return row._replace(name=hint.__name__)
    raise TypeError(f"{hint} has no serializer on the wire")


def record(kind: type, unchecked: Collection[str] = ()) -> Serializer:
    """A dataclass, as a map. Unknown keys are ignored and defaults fill in, so that a message can grow."""
    hints = get_type_hints(kind)
    fields = [field for field in dataclasses.fields(kind) if field.init]
    serializers = {field.name: serializer_of(hints[field.name], field.name not in unchecked) for field in fields}
    required = {field.name for field in fields if is_required(field)}

    def read(plain: Any) -> Any:
        if missing := required - _expect(plain, dict).keys():
            raise WayfixError(f"{min(missing)} is missing")
        values = {}
        for name, serializer in serializers.items():
            if name in plain:
                try:
                    values[name] = serializer.read(plain[name])
                except WayfixError as error:
                    raise WayfixError(f"{name}: {error}") from None
        with np.errstate(all="ignore"):
            return kind(**values)

    def write(value: Any) -> dict[str, Any]:
        plain = {}
        for name, serializer in serializers.items():
            given = getattr(value, name)
            try:
                plain[name] = serializer.write(given)
            except WayfixError as error:
                raise WayfixError(f"{name}: {error}") from None
            except (TypeError, ValueError, AttributeError):
                raise WayfixError(f"{name}: expected {serializer.name}, found {type(given).__name__}") from None
        return plain

    return Serializer(kind.__name__, write, read)


def is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def _expect(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise WayfixError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value


def _number(finite: bool) -> Serializer:
    def read(value: Any) -> float:
        number: float = float(value) if type(value) is int else _expect(value, float)
        if finite and not abs(number) < MAX_NUMBER:
            raise WayfixError(f"expected a finite number below {MAX_NUMBER:g}, found {number:g}")
        return number

    return Serializer("float", float, read)


def _choice(members: dict[str, Any]) -> Serializer:
    def read(value: Any) -> Any:
        if _expect(value, str) not in members:
            raise WayfixError(f"expected one of {', '.join(members)}")
        return members[value]

    return Serializer(" or ".join(f'"{word}"' for word in members), lambda value: getattr(value, "value", value), read)


def _optional(serializer: Serializer) -> Serializer:
    return Serializer(
        f"{serializer.name} or nil",
        lambda value: None if value is None else serializer.write(value),
        lambda value: None if value is None else serializer.read(value),
    )


def _list(serializer: Serializer) -> Serializer:
    return Serializer(
        f"list of {serializer.name}",
        lambda values: [serializer.write(value) for value in values],
        lambda values: tuple(serializer.read(value) for value in _expect(values, list)),
    )


def _row(serializers: list[Serializer], make: Callable[[list[Any]], Any]) -> Serializer:
    def read(values: Any) -> Any:
        if len(_expect(values, list)) != len(serializers):
            raise WayfixError(f"expected {len(serializers)} values, found {len(values)}")
        return make([serializer.read(value) for serializer, value in zip(serializers, values, strict=True)])

    return Serializer(
        f"[{', '.join(serializer.name for serializer in serializers)}]",
        lambda values: [serializer.write(value) for serializer, value in zip(serializers, values, strict=True)],
        read,
    )


def _array(dtype: np.dtype[Any], finite: bool) -> Serializer:
    wire_type = dtype.newbyteorder("<")

    def write(array: Any) -> dict[str, Any]:
        array = np.ascontiguousarray(array, wire_type)
        return {"shape": array.shape, "data": array.reshape(-1).view(np.uint8).data}

    def read(plain: Any) -> Any:
        shape, data = _expect(_expect(plain, dict).get("shape"), list), _expect(plain.get("data"), bytes)
        if not 0 < len(shape) <= 3 or not all(type(side) is int and 0 <= side < 1 << 28 for side in shape):
            raise WayfixError("an array's shape must be one to three sizes")
        if math.prod(shape) * dtype.itemsize != len(data):
            raise WayfixError(f"{len(data)} bytes are not an array of {dtype} with the shape {shape}")
        # A copy, because Numba would compile every kernel again for a read-only array.
        array = np.frombuffer(data, wire_type).reshape(shape).astype(dtype)
        if finite and dtype.kind == "f" and not np.isfinite(array).all():
            raise WayfixError("expected finite numbers")
        return array

    return Serializer(f"array of {dtype}", write, read)
