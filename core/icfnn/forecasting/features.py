"""The networks' inputs. Row t is computed from the days up to t, and speaks of day t + 1.

A *move* is a change of the close in units of the recent typical change, so that one model suits
any price level and any spell of calm or turmoil.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from icfnn.forecasting.options import ForecastOptions
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import counted

_LARGEST_MOVE = 5.0  # the networks see a crash as this, so that one day cannot steer them
RANGE_INPUT = "week_range"

_WEEK, _FORTNIGHT, _RECENT, _YEAR, _LONG_RUN = 5, 10, 30, 250, 500
_SMALLEST_CHANGE = 1e-6  # relative; keeps a price that never moves from dividing by zero
_RANGE_PER_CHANGE = 1.6  # stands in for a high and low that are missing
_NEGLIGIBLE_PRICE = 1e-50


_RELATIVE = "as a multiple of the recent typical daily change"
_MEANINGS = {
    "next_close": "Tomorrow's close.",
    "next_move": f"Tomorrow's change of the close, {_RELATIVE}.",
    "next_move_size": f"How large tomorrow's change is in either direction, {_RELATIVE}.",
    "week_volatility": f"The size of the past week's daily changes, {_RELATIVE}.",
    "year_volatility": f"The size of the past year's daily changes, {_RELATIVE}.",
    "fortnight_trend": "The mean daily change of the past two weeks. Below 0, the price fell.",
    RANGE_INPUT: "How far each day's high lay above its low in the past week. About 1 is usual.",
}


def meaning_of(name: str) -> str | None:
    """Of a stock model's input or target, in words.

    >>> meaning_of("close_lag_3")
    'The close of 2 trading days before the latest.'
    """
    kind, _, lag = name.partition("_lag_")
    if kind not in ("close", "move") or not lag.isdecimal():
        return _MEANINGS.get(name)
    day = (
        "the latest day"
        if lag == "1"
        else f"{counted(int(lag) - 1, 'trading day')} before the latest"
    )
    if kind == "close":
        return f"The close of {day}."
    return f"The change of {day}, {_RELATIVE}."


@dataclass(frozen=True, eq=False)
class Features:
    close_inputs: dict[str, Floats]
    volatility_inputs: dict[str, Floats]
    moves: Floats
    unit: Floats  # one move, in the price's own currency


def features_of(prices: PriceSeries, options: ForecastOptions) -> Features:
    close, base = prices.close, base_of(prices.close)
    change = np.diff(close, prepend=close[0])
    returns = change / lagged(base, 1)
    size = np.abs(returns)
    typical = (
        0.9 * running_average(size, _RECENT)
        + 0.1 * running_average(size, _LONG_RUN)
        + _SMALLEST_CHANGE
    )
    unit = typical * base

    year = running_average(size, _YEAR) / typical
    spread = (prices.high - prices.low) / base
    spread = np.where(spread > 0, spread, _RANGE_PER_CHANGE * size) + _SMALLEST_CHANGE
    volatility_inputs: dict[str, Floats] = {
        "week_volatility": np.sqrt(running_average(returns**2, _WEEK)) / typical,
        "year_volatility": year,
        "fortnight_trend": running_average(returns, _FORTNIGHT) / typical,
        RANGE_INPUT: year * running_average(spread, _WEEK) / running_average(spread, _YEAR),
    }
    moves = np.clip(change / lagged(unit, 1), -_LARGEST_MOVE, _LARGEST_MOVE)
    name, values = ("close", close) if options.form == "levels" else ("move", moves)
    close_inputs = {f"{name}_lag_{lag + 1}": lagged(values, lag) for lag in range(options.lags)}
    return Features(close_inputs, volatility_inputs, moves, unit)


def base_of(close: Floats) -> Floats:
    """What a change is relative to: the close itself, unless that is near or below zero."""
    size = np.abs(close)
    base = np.maximum(size, running_average(size, _RECENT) / 4)
    return np.where(base > _NEGLIGIBLE_PRICE, base, 1.0)


def running_average(values: Floats, span: int) -> Floats:
    """The exponentially weighted mean of each day and those before it."""
    from scipy.linalg.blas import dtbsv

    # total[t] − decay·total[t − 1] = value[t] is a banded system. scipy.signal is slow to import.
    band, weights = _decay(span, len(values))
    average: Floats = dtbsv(1, band, values, lower=1, diag=1) / weights
    return average


@lru_cache(maxsize=8)
def _decay(span: int, days: int) -> tuple[Floats, Floats]:
    """The system's band, and the sum of the weights on each day."""
    decay = (span - 1) / (span + 1)
    return np.full((2, days), -decay, order="F"), np.cumsum(decay ** np.arange(days))


def lagged(values: Floats, days: int) -> Floats:
    return np.concatenate([np.full(days, values[0]), values[: len(values) - days]])
