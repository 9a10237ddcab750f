"""Array types and small array helpers shared across the library."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

# Squares and sums of numbers up to this size stay finite.
LARGEST = 1e100
# Rows at a time: the temporaries of one block stay in a core's cache.
BLOCK_ROWS = 1024
# No rule's strength is less than the exponential of this times the strongest one's.
LEAST_LOG = -200.0


class _NestedLists:
    """Tells pydantic, without importing it here, that an array is stored as nested lists."""

    def __init__(self, depth: int) -> None:
        self.depth = depth

    def __get_pydantic_core_schema__(self, _source: object, _handler: object) -> Any:
        from pydantic_core import core_schema

        schema: Any = core_schema.float_schema(allow_inf_nan=False)
        for _ in range(self.depth):
            schema = core_schema.list_schema(schema, fail_fast=True)
        return core_schema.no_info_after_validator_function(
            self._to_array,
            schema,
            serialization=core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist),
        )

    def _to_array(self, lists: list[Any]) -> Floats:
        array = np.array(lists, dtype=np.float64)
        return array.reshape(array.shape + (0,) * (self.depth - array.ndim))


Vector = Annotated[Floats, _NestedLists(1)]
Matrix = Annotated[Floats, _NestedLists(2)]
Matrices = Annotated[Floats, _NestedLists(3)]


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_array(name: str, array: Floats, shape: tuple[int, ...], bound: float = 1e15) -> None:
    """Stored parameters are untrusted: they must fit together, and never overflow in use."""
    require(array.shape == shape, f"{name} has shape {array.shape}, not {shape}")
    require(np.abs(array).max(initial=0.0) <= bound, f"{name} has a value beyond {bound:g}")


def blocks(n_rows: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, n_rows, size))


def softmax(logs: Floats) -> Floats:
    """Normalise over the first axis in log space, where no distance can give 0/0."""
    shifted: Floats = logs - logs.max(axis=0)
    # Tinier shares become subnormal numbers in later products, which are very slow.
    np.maximum(shifted, -30.0 if logs.dtype == np.float32 else LEAST_LOG, out=shifted)
    np.exp(shifted, out=shifted)
    shifted /= shifted.sum(axis=0)
    return shifted


def with_ones(x: Floats) -> Floats:
    """(N, n) -> (n + 1, N): a column for each row, with a leading 1 for the intercept."""
    extended = np.empty((x.shape[1] + 1, len(x)), dtype=x.dtype)
    extended[0] = 1.0
    extended[1:] = x.T
    return extended


def spread(values: Floats) -> Any:
    """The standard deviation along the first axis, or 1 where nothing varies."""
    deviation = values.std(axis=0)
    return np.where(deviation > 1e-14 * np.abs(values).max(axis=0), deviation, 1.0)


def rms(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(np.square(values), weights=weights)))
