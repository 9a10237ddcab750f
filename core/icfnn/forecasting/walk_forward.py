"""The backtest: the live forecast, made for each past day from the days before it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from icfnn.errors import InputError
from icfnn.forecasting.forecaster import Forecast, days_needed, fit_forecaster
from icfnn.forecasting.options import DEFAULT_OPTIONS, ForecastOptions
from icfnn.forecasting.scores import Scores, score_forecasts
from icfnn.forecasting.series import PriceSeries

DEFAULT_DAYS = 250
DEFAULT_REFIT_EVERY = 125


@dataclass(frozen=True)
class ScoredForecast(Forecast):
    date: date
    actual: float


@dataclass(frozen=True)
class Backtest:
    scores: Scores
    forecasts: tuple[ScoredForecast, ...]  # oldest first


def backtest(
    prices: PriceSeries,
    options: ForecastOptions = DEFAULT_OPTIONS,
    *,
    days: int | None = None,
    start: date | None = None,
    refit_every: int = DEFAULT_REFIT_EVERY,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Forecast the last `days` days, or those from `start` on. By default, up to 250.

    Refits are counted from the first day, so later prices never change an earlier forecast.
    """
    if refit_every < 1:
        raise InputError("refit_every must be at least 1.")
    rows = backtest_rows(prices, options, days=days, start=start)
    forecasts = []
    for done, row in enumerate(rows):
        if progress:
            progress(done / len(rows))
        past = prices[:row]
        if done % refit_every == 0:
            forecaster = fit_forecaster(past, options)
        forecast = vars(forecaster.forecast(past))
        forecasts.append(
            ScoredForecast(**forecast, date=prices.day(row), actual=float(prices.close[row]))
        )
    fields = "actual", "last_close", "close", "lower", "upper", "level"
    scores = score_forecasts(**{name: [getattr(f, name) for f in forecasts] for name in fields})
    return Backtest(scores, tuple(forecasts))


def backtest_rows(
    prices: PriceSeries, options: ForecastOptions, *, days: int | None, start: date | None
) -> range:
    """The rows that a backtest would forecast. Cheap, so it also serves to check a request."""
    needed = days_needed(options)
    if days is not None and start is not None:
        raise InputError("Give either days or start, not both.")
    if start is not None:
        first = int(np.searchsorted(prices.dates, np.datetime64(start)))
        if first < needed:
            raise InputError(
                f"A backtest needs {needed} days of prices before its start, "
                f"and there are {first} before {start}."
            )
        if first == len(prices):
            raise InputError(f"The prices end on {prices.day(-1)}, before the start, {start}.")
        return range(first, len(prices))
    if days is None:
        days = max(min(DEFAULT_DAYS, len(prices) - needed), 1)
    if days < 1:
        raise InputError("days must be at least 1.")
    if len(prices) < days + needed:
        raise InputError(
            f"This backtest needs {days + needed:,} days of prices ({needed} to learn from and "
            f"{days:,} to forecast), and there are {len(prices):,}."
        )
    return range(len(prices) - days, len(prices))
