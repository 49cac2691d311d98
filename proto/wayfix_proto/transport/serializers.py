"""Turns typed values into msgpack's plain ones and back. All of it derives from type hints.

pydantic does the reading. Its schemas are built here, as the same type may hold NaN in one field and not in another.
"""

import dataclasses
import math
from collections.abc import Callable, Collection
from enum import Enum
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic_core import CoreSchema, ErrorDetails, SchemaValidator, ValidationError
from pydantic_core import core_schema as schemas

from wayfix_core.arrays import MAX_NUMBER
from wayfix_core.errors import WayfixError

_PLAIN: dict[type, CoreSchema] = {
    bool: schemas.bool_schema(strict=True),
    int: schemas.int_schema(strict=True),
    float: schemas.float_schema(strict=True),
    str: schemas.str_schema(strict=True),
    bytes: schemas.bytes_schema(strict=True),
}
_FINITE = schemas.float_schema(strict=True, allow_inf_nan=False, gt=-MAX_NUMBER, lt=MAX_NUMBER)
_WIRE_NAMES = {"string": "str", "tuple": "list", "dataclass": "dict"}  # by pydantic's


@dataclasses.dataclass(frozen=True)
class Serializer:
    """How one type travels."""

    name: str
    write: Callable[[Any], Any]
    schema: CoreSchema

    def read(self, plain: Any) -> Any:
        """Raises WayfixError for a value that is not of that type."""
        try:
            return self._validator.validate_python(plain)
        except ValidationError as error:
            raise WayfixError(_in_words(error.errors()[0])) from None

    @cached_property
    def _validator(self) -> SchemaValidator:
        return SchemaValidator(self.schema)


def serializer_of(hint: Any, finite: bool = True) -> Serializer:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in _PLAIN:
        return Serializer(hint.__name__, hint, _FINITE if hint is float and finite else _PLAIN[hint])
    if origin is Literal:
        return _choice({value: value for value in arguments})
    if origin in (Union, UnionType):
        (present,) = set(arguments) - {NoneType}
        return _optional(serializer_of(present, finite))
    if origin is tuple and arguments[-1] is ...:
        return _list(serializer_of(arguments[0], finite))
    if origin is tuple:
        return _row([serializer_of(item, finite) for item in arguments])
    if hasattr(origin, "__value__"):  # newer versions of numpy make NDArray an alias
        return serializer_of(origin.__value__[arguments], finite)
    if origin is np.ndarray:
        return _array(np.dtype(get_args(arguments[1])[0]), finite)
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        return record(hint, () if finite else get_type_hints(hint))
    if issubclass(hint, Enum):
        return _choice({member.value: member for member in hint})
    if issubclass(hint, tuple):
        row = _row([serializer_of(item, finite) for item in get_type_hints(hint).values()])
        return Serializer(hint.__name__, row.write, _then(row.schema, lambda items: hint(*items)))
    raise TypeError(f"{hint} has no serializer on the wire")


def record(kind: type, unchecked: Collection[str] = ()) -> Serializer:
    """A dataclass, as a map. Unknown keys are ignored and defaults fill in, so that a message can grow."""
    hints, fields = get_type_hints(kind), dataclasses.fields(kind)
    serializers = {field.name: serializer_of(hints[field.name], field.name not in unchecked) for field in fields}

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

    arguments = schemas.dataclass_args_schema(kind.__name__, [_field(each, serializers[each.name]) for each in fields])
    schema = schemas.dataclass_schema(kind, arguments, list(serializers), post_init=hasattr(kind, "__post_init__"))
    return Serializer(kind.__name__, write, schema)


def _field(field: dataclasses.Field[Any], serializer: Serializer) -> schemas.DataclassField:
    schema = serializer.schema
    if field.default_factory is not dataclasses.MISSING:
        schema = schemas.with_default_schema(schema, default_factory=field.default_factory)
    elif field.default is not dataclasses.MISSING:
        schema = schemas.with_default_schema(schema, default=field.default)
    return schemas.dataclass_field(field.name, schema)


def _in_words(error: ErrorDetails) -> str:
    path, kind, found = ": ".join(part for part in error["loc"] if isinstance(part, str)), error["type"], error["input"]
    if kind == "missing":
        return f"{path} is missing" if isinstance(error["loc"][-1], str) else f"{path}: it has too few values"
    if kind in ("finite_number", "greater_than", "less_than"):
        words = f"expected a finite number below {MAX_NUMBER:g}, found {found:g}"
    elif kind.endswith("_type"):
        expected = kind.removesuffix("_type")
        words = f"expected {_WIRE_NAMES.get(expected, expected)}, found {type(found).__name__}"
    else:
        words = error["msg"].removeprefix("Value error, ")
    return f"{path}: {words}" if path else words


def _then(schema: CoreSchema, make: Callable[[Any], Any]) -> CoreSchema:
    return schemas.no_info_after_validator_function(make, schema)


def _choice(members: dict[str, Any]) -> Serializer:
    word = schemas.custom_error_schema(
        schemas.literal_schema(list(members)), "choice", custom_error_message=f"expected one of {', '.join(members)}"
    )
    name = " or ".join(f'"{word}"' for word in members)
    return Serializer(name, lambda value: getattr(value, "value", value), _then(word, members.__getitem__))


def _optional(serializer: Serializer) -> Serializer:
    return Serializer(
        f"{serializer.name} or nil",
        lambda value: None if value is None else serializer.write(value),
        schemas.nullable_schema(serializer.schema),
    )


def _list(serializer: Serializer) -> Serializer:
    return Serializer(
        f"list of {serializer.name}",
        lambda values: list(map(serializer.write, values)),
        schemas.tuple_schema([serializer.schema], variadic_item_index=0),
    )


def _row(serializers: list[Serializer]) -> Serializer:
    return Serializer(
        f"[{', '.join(serializer.name for serializer in serializers)}]",
        lambda values: [serializer.write(value) for serializer, value in zip(serializers, values, strict=True)],
        schemas.tuple_schema([serializer.schema for serializer in serializers]),
    )


def _array(dtype: np.dtype[Any], finite: bool) -> Serializer:
    wire_type = dtype.newbyteorder("<")

    def write(array: Any) -> dict[str, Any]:
        array = np.ascontiguousarray(array, wire_type)
        return {"shape": array.shape, "data": array.reshape(-1).view(np.uint8).data}

    def make(plain: dict[str, Any]) -> Any:
        shape, data = plain["shape"], plain["data"]
        if math.prod(shape) * dtype.itemsize != len(data):
            raise ValueError(f"{len(data)} bytes are not an array of {dtype} with the shape {shape}")
        # A copy, because Numba would compile every kernel again for a read-only array.
        array = np.ndarray(shape, wire_type, data).astype(dtype)
        if finite and dtype.kind == "f" and not np.isfinite(array).all():
            raise ValueError("expected finite numbers")
        return array

    shape = schemas.list_schema(schemas.int_schema(strict=True, ge=0, lt=1 << 28), min_length=1, max_length=3)
    parts = {"shape": schemas.typed_dict_field(shape), "data": schemas.typed_dict_field(_PLAIN[bytes])}
    return Serializer(f"array of {dtype}", write, _then(schemas.typed_dict_schema(parts), make))
