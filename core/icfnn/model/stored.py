"""How the classes of `schema` become the classes that compute, and arrays become JSON."""

import base64
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self, dataclass_transform

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from icfnn.numerics.arrays import Floats

_MOST_LISTED = 20_000  # numbers, in a document's symmetric matrices
_STORED_AS: dict[type, type["Stored"]] = {}
_PLAIN = {float, int, bool, type(None), np.ndarray}  # most values, which need no look-up
STORED_NAMES = {"spline": "bend"}  # for messages. Each class adds its renamed attributes


@dataclass_transform()
class Stored:
    """`class Part(Stored, of=Class, field="attribute")` stores a `Class`.

    Each field holds the attribute of the same name, unless a keyword names another.
    """

    _of: ClassVar[type]
    _attributes: ClassVar[dict[str, str]]

    def __init_subclass__(cls, of: type | None = None, **renamed: str) -> None:
        dataclass(cls)
        cls._attributes = {name: renamed.get(name, name) for name in cls.__annotations__}
        STORED_NAMES.update({attribute: name for name, attribute in renamed.items()})
        if of:
            cls._of, _STORED_AS[of] = of, cls

    def load(self) -> Any:
        return self._of(**self.loaded_fields())

    def loaded_fields(self) -> dict[str, Any]:
        return {own: _loaded(getattr(self, name)) for name, own in self._attributes.items()}

    @classmethod
    def dump(cls, source: Any, **given: Any) -> Self:
        """`given` are the fields that are no attribute of the source."""
        for name, own in cls._attributes.items():
            value = given[name] if name in given else getattr(source, own)
            given[name] = value if type(value) in _PLAIN else _dumped(value)
        return cls(**given)


def _loaded(value: Any) -> Any:
    if isinstance(value, tuple) and value and isinstance(value[0], Stored):
        return tuple(each.load() for each in value)
    return value.load() if isinstance(value, Stored) else value


def _dumped(value: Any) -> Any:
    if isinstance(value, tuple) and value and not isinstance(value[0], str | float):
        return tuple(map(_dumped, value))
    for kind in type(value).__mro__:
        if kind in _STORED_AS:
            return _STORED_AS[kind].dump(value)
    return value


def _lists(depth: int) -> Any:
    if not depth:
        return core_schema.float_schema(allow_inf_nan=False)
    return core_schema.list_schema(_lists(depth - 1))


def _array(depth: int, lists: Any, write: Callable[[Floats], Any]) -> GetPydanticSchema:
    def read(values: list[Any]) -> Floats:
        array = np.array(values, dtype=np.float64)
        return array.reshape(array.shape + (0,) * (depth - array.ndim))

    writer = core_schema.plain_serializer_function_ser_schema(write)
    schema = core_schema.no_info_after_validator_function(read, lists, serialization=writer)
    return GetPydanticSchema(lambda _source, _handler: schema)


def _packed(matrices: Floats) -> Any:
    """Large symmetric matrices are stored as the bytes of their upper triangles, in Base64."""
    if matrices.size <= _MOST_LISTED:
        return matrices.tolist()
    upper = np.triu(np.ones(matrices.shape[1:], dtype=bool))
    return [base64.b64encode(each[upper].astype("<f8").tobytes()).decode() for each in matrices]


def _unpacked(text: str) -> Floats:
    values = np.frombuffer(base64.b64decode(text, validate=True), "<f8")
    size = math.isqrt(2 * len(values))
    if size * (size + 1) != 2 * len(values):
        raise ValueError("it is not the triangle of a matrix")
    matrix, upper = np.empty((size, size)), np.triu(np.ones((size, size), dtype=bool))
    matrix[upper] = matrix.T[upper] = values
    return matrix


_PACKED = core_schema.no_info_after_validator_function(_unpacked, core_schema.str_schema())
_SYMMETRIC = core_schema.union_schema([(_lists(2), "matrix"), _PACKED], mode="left_to_right")

Vector = Annotated[Floats, _array(1, _lists(1), np.ndarray.tolist)]
Matrix = Annotated[Floats, _array(2, _lists(2), np.ndarray.tolist)]
Matrices = Annotated[Floats, _array(3, _lists(3), np.ndarray.tolist)]
SymmetricMatrices = Annotated[Floats, _array(3, core_schema.list_schema(_SYMMETRIC), _packed)]
