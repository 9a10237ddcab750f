"""Running statistics along the last axis. NaN is a gap, and no result depends on a later value."""

import numpy as np

from icfnn.numerics.arrays import Floats


def lagged(values: Floats, steps: int) -> Floats:
    """
    >>> lagged(np.arange(3.0), 1)
    array([nan,  0.,  1.])
    """
    result = np.full(values.shape, np.nan)
    result[..., steps:] = values[..., : max(values.shape[-1] - steps, 0)]
    return result


def padded(values: Floats, length: int) -> Floats:
    """Cut to that length, or with gaps added at the end."""
    result = np.full((*values.shape[:-1], length), np.nan)
    result[..., : values.shape[-1]] = values[..., :length]
    return result


def or_else(values: Floats, fallback: Floats | float = 0.0) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def ratio(sums: Floats, counts: Floats) -> Floats:
    """A gap where nothing was counted."""
    result: Floats = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    return result


def mean_of(values: Floats) -> Floats:
    """Of the known values along the first axis."""
    return ratio(or_else(values).sum(axis=0), (~np.isnan(values)).sum(axis=0))


def smoothed(values: Floats, memory: float, restarts: np.ndarray | None = None) -> Floats:
    """Exponential smoothing, in which a new value has a weight of 1 / `memory`.

    Until there are that many, it is near their plain mean. A gap changes nothing.

    >>> smoothed(np.array([4.0, np.nan, 1.0]), 2)
    array([4., 4., 2.])
    """
    is_known = ~np.isnan(values)
    sums = np.stack([np.where(is_known, values, 0.0), is_known])
    kept = np.where(is_known, 1 - 1 / memory, 1.0 * np.logical_or.accumulate(is_known, axis=-1))
    if restarts is not None:
        kept[restarts & is_known] = 0.0
    kept[..., :1], reach = 0.0, 1
    # A prefix scan: each pass doubles the stretch that every sum covers.
    while kept.any():
        sums[..., reach:] += kept[..., reach:] * sums[..., :-reach]
        kept[..., reach:] *= kept[..., :-reach].copy()
        kept[kept < 1e-12] = 0.0
        reach *= 2
    return ratio(*sums)


def smoothed_by_phase(values: Floats, period: int, memory: float) -> Floats:
    """Each value is smoothed with those that lie whole periods before it."""
    n_series, length = values.shape
    cycles = padded(values, -(-length // period) * period).reshape(n_series, -1, period)
    found = smoothed(np.ascontiguousarray(cycles.swapaxes(1, 2)), memory)
    return found.swapaxes(1, 2).reshape(n_series, -1)[:, :length]


def moving_mean(values: Floats, window: int) -> Floats:
    """Of the known values among the latest so many."""
    is_known = ~np.isnan(values)
    totals = np.cumsum([np.where(is_known, values, 0.0), is_known], axis=-1)
    return ratio(*(totals - or_else(lagged(totals, window))))


def median_of_lags(values: Floats, lags: range, fewest: int) -> Floats:
    """Of the values that lie so many steps back, where at least `fewest` are known."""
    ordered = np.sort(np.stack([lagged(values, lag) for lag in lags], axis=-1))
    counts = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, -1) for i in ((counts - 1) // 2, counts // 2))
    return np.where(counts >= fewest, (low + high) / 2, np.nan)[..., 0]


def usual_size(deviations: Floats, memory: float, fewest: int) -> Floats:
    """Their mean size before each step, once there have been `fewest`."""
    sizes = smoothed(np.abs(deviations), memory)
    return lagged(np.where(np.cumsum(~np.isnan(deviations), axis=-1) >= fewest, sizes, np.nan), 1)
