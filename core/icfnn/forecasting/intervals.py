"""Intervals for the next close and for later ones, and the naive interval that they must beat."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from icfnn.forecasting.features import base_of, running_average
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats, rms

# How far one miss widens the interval. Larger holds the coverage tighter, with noisier widths.
_STEP = 0.01
_PERSISTENCE = 0.93  # of an unusual variance, from one day to the next
_LONG_RUN = 1000
# With this many spans that do not overlap, their errors and the normal curve count equally.
_PRIOR_SPANS = 60
_LARGEST_ERROR = 8.0  # of one day, in forecast sizes
_LARGEST_LOG_RETURN = 5.0
WINDOW = 30  # days of volatility behind the naive interval


def error_bounds(errors: Floats, level: float) -> tuple[float, float]:
    """Bounds that the next of `errors` (oldest first) should fall within, `level` of the time.

    As in adaptive conformal inference, the bounds widen at each past miss and narrow a little at
    each hit. The steps balance at `level`, so the width follows errors whose spread drifts.
    """
    lower, upper = quantile_bounds(errors, level)
    widen, narrow = math.exp(_STEP * level), math.exp(-_STEP * (1 - level))
    scale = 1.0
    for error in errors.tolist():
        scale *= narrow if lower * scale <= error <= upper * scale else widen
    return lower * scale, upper * scale


def quantile_bounds(errors: Floats, level: float) -> tuple[float, float]:
    """Each tail has few errors to go by, so its quantile is averaged with that of both together."""
    tail = (1 - level) / 2
    # "weibull" ranks among n + 1 values, which is the conformal correction for a finite sample.
    below, above = np.quantile(errors, [tail, 1 - tail], method="weibull")
    either = np.quantile(np.abs(errors), level, method="weibull")
    return float(min(below, 0) - either) / 2, float(max(above, 0) + either) / 2


def normal_bound(level: float) -> float:
    """So many standard deviations each way hold `level` of a normal distribution."""
    return NormalDist().inv_cdf((1 + level) / 2)


def log_returns(change: Floats) -> Floats:
    """Relative changes as logarithms, which add up. A fall through zero counts as one of 90%."""
    return np.log1p(np.maximum(change, -0.9))


def horizon_bounds(
    returns: Floats, expected: Floats, sizes: Floats, horizon: int, level: float
) -> tuple[float, float]:
    """How far the close may be from its forecast, as a share of the price.

    Tomorrow's forecast volatility fades toward the long-run one, and the days' variances add up.
    Past errors over `horizon` days, each divided by its own forecast, give the interval's shape.
    `returns[t]` came on day t. `expected[t]` and `sizes[t]` are the forecasts of it for day t + 1.
    """
    persistence = np.mean(_PERSISTENCE ** np.arange(horizon))
    long_run = running_average(np.abs(returns), _LONG_RUN)
    spreads = np.sqrt(horizon * (persistence * sizes**2 + (1 - persistence) * long_run**2))

    daily = np.clip((returns[1:] - expected[:-1]) / sizes[:-1], -_LARGEST_ERROR, _LARGEST_ERROR)
    bounds = np.array([-1, 1]) * normal_bound(level) * rms(daily)
    if len(returns) > horizon:
        total = np.cumsum(returns)
        errors = (total[horizon:] - (total + expected)[:-horizon]) / spreads[:-horizon]
        weight = len(errors) / (len(errors) + _PRIOR_SPANS * horizon)
        bounds += weight * (quantile_bounds(errors, level) - bounds)
    below, above = np.minimum(bounds * spreads[-1], _LARGEST_LOG_RETURN)
    return math.expm1(below), math.expm1(above)


def rolling_reach(
    sound: PriceSeries, as_of: ArrayLike, last_close: ArrayLike, days: ArrayLike, level: ArrayLike
) -> Floats:
    """Half the width of the naive interval, `days` ahead of each day of `as_of`."""
    base = base_of(sound.close)
    squares = np.append(0, (np.diff(sound.close) / base[:-1]) ** 2)
    rows = np.searchsorted(sound.dates, np.asarray(as_of, "datetime64[D]"), side="right") - 1
    rows = np.maximum(rows, 0)
    variance = [squares[max(row + 1 - WINDOW, min(row, 1)) : row + 1].mean() for row in rows]
    size = np.maximum(np.abs(last_close), np.where(base > np.abs(sound.close), base, 0)[rows])
    reach = np.vectorize(normal_bound)(level) * size * np.sqrt(np.multiply(variance, days))
    return np.asarray(reach)
