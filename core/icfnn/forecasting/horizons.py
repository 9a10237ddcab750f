"""The interval for a close that is several days ahead.

Tomorrow's forecast volatility fades toward the long-run one, and the days' variances add up. Past
errors over the same number of days, each divided by its own forecast, give the interval's shape.
"""

import math

import numpy as np

from icfnn.forecasting.features import running_average
from icfnn.forecasting.intervals import normal_bound, quantile_bounds
from icfnn.numerics.arrays import Floats, rms

_PERSISTENCE = 0.93  # of an unusual variance, from one day to the next
_LONG_RUN = 1000
# With this many spans that do not overlap, their errors and the normal curve count equally.
_EVEN_TRUST_SPANS = 60
_LARGEST_ERROR = 8.0  # of one day, in forecast sizes
_LARGEST_GROWTH = 5.0


def growth_of(change: Floats) -> Floats:
    """Relative changes as logarithms, which add up. A fall through zero counts as one of 90%."""
    return np.log1p(np.maximum(change, -0.9))


def growth_bounds(
    growth: Floats, expected: Floats, sizes: Floats, horizon: int, level: float
) -> tuple[float, float]:
    """How far the close may be from its forecast, as a share of the price.

    `growth[t]` came on day t. `expected[t]` and `sizes[t]` are the forecasts of it for day t + 1.
    """
    lasting = np.mean(_PERSISTENCE ** np.arange(horizon))
    long_run = running_average(np.abs(growth), _LONG_RUN)
    spreads = np.sqrt(horizon * (lasting * sizes**2 + (1 - lasting) * long_run**2))

    daily = np.clip((growth[1:] - expected[:-1]) / sizes[:-1], -_LARGEST_ERROR, _LARGEST_ERROR)
    bounds = np.array([-1, 1]) * normal_bound(level) * rms(daily)
    if len(growth) > horizon:
        total = np.cumsum(growth)
        errors = (total[horizon:] - (total + expected)[:-horizon]) / spreads[:-horizon]
        trust = len(errors) / (len(errors) + _EVEN_TRUST_SPANS * horizon)
        bounds += trust * (quantile_bounds(errors, level) - bounds)
    below, above = (math.expm1(min(bound * spreads[-1], _LARGEST_GROWTH)) for bound in bounds)
    return below, above
