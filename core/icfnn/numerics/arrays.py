"""Array types and small array helpers shared across the library."""

import math
from collections.abc import Iterator
from typing import Any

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


def rearranged(array: Floats, sources: Indices, axes: tuple[int, ...] = (-1,)) -> Floats:
    """With the entries at `sources` along these axes, and 0 where a source is -1."""
    for axis in axes:
        array = np.insert(array, array.shape[axis], 0, axis=axis).take(sources, axis=axis)
    return array


def places_among(marks: Floats) -> Indices:
    """Each entry's place among those that are marked, or -1."""
    return np.where(marks, np.cumsum(marks > 0) - 1, -1)


def with_intercept(sources: Indices) -> Indices:
    """The sources of the columns of x -> those of [1, x]."""
    return np.append(0, np.where(sources < 0, -1, sources + 1))


def spread(values: Floats) -> Any:
    """The standard deviation along the first axis, or 1 where nothing varies."""
    deviation = values.std(axis=0)
    return np.where(deviation > 1e-14 * np.abs(values).max(axis=0), deviation, 1.0)


def rms(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(np.square(values), weights=weights)))


def shortened(sums: Floats) -> Floats:
    """To seven digits of the largest, which halves their room in a document."""
    return sums.round(6 - math.floor(math.log10(np.abs(sums).max(initial=1e-200))))


def resampled_rows(weights: Floats | None) -> Indices | slice:
    """For a fit that takes no weights: each row about as often as its weight says."""
    if weights is None:
        return slice(None)
    unit = max(weights.min(), weights.mean() / 2)
    counts = np.diff(np.floor(np.cumsum(weights / unit) + 0.5), prepend=0)
    return np.random.default_rng(0).permutation(np.arange(len(weights)).repeat(counts.astype(int)))


def runs(keys: Indices) -> list[slice]:
    """Where each run of equal keys stands. No key is negative."""
    starts = np.flatnonzero(np.diff(keys, prepend=-1)).tolist()
    return list(map(slice, starts, [*starts[1:], len(keys)]))
