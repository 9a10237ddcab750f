"""The backtest: the live forecast, made for each past day from the days before it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from icfnn.errors import InputError
from icfnn.forecasting.checking import CheckedPrices, check_prices
from icfnn.forecasting.forecaster import Forecast, days_needed, fit_forecaster
from icfnn.forecasting.intervals import rolling_reach
from icfnn.forecasting.options import DEFAULT_OPTIONS, ForecastOptions, check_horizon
from icfnn.forecasting.scores import Scores, score_forecasts
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats

DEFAULT_DAYS = 250
DEFAULT_REFIT_EVERY = 125


@dataclass(frozen=True)
class ScoredForecast(Forecast):
    """A forecast of a past day, with the close that came.

    Attributes
    ----------
    as_of, last_close : date and float
        The last day of the prices that it was made from, and the last close that was used.

    close, lower, upper : float
        The forecast close, and the ends of its interval.

    level : float
        The share of closes that such intervals should cover.

    typical_change : float
        The usual daily change at the time, in the price's currency.

    date, actual : date and float
        The day that was forecast, and its close.

    suspect : bool
        Whether the close of `date` or of `as_of` is suspect. If so, it is not scored.
    """

    date: date
    actual: float
    suspect: bool = False


@dataclass(frozen=True)
class Backtest:
    """What `backtest` gives.

    Attributes
    ----------
    scores : Scores
        The scores of the forecasts that are not suspect.
    forecasts : tuple of ScoredForecast
        Every forecast, oldest first.
    """

    scores: Scores
    forecasts: tuple[ScoredForecast, ...]


def backtest(
    prices: PriceSeries,
    options: ForecastOptions = DEFAULT_OPTIONS,
    *,
    days: int | None = None,
    start: date | None = None,
    refit_every: int = DEFAULT_REFIT_EVERY,
    horizon: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Forecast past days, each from the prices before it, and score the forecasts.

    Later prices never change an earlier forecast. They only show which closes were suspect.

    Parameters
    ----------
    prices : PriceSeries
        The days to forecast, and the history before them.
    options : ForecastOptions
        How to forecast. Its `horizons` are not used.
    days, start : int or date, optional
        Forecast the last `days` days, or else those from `start` on. By default, up to 250.
    refit_every : int
        The days between retrainings, counted from the first day that is forecast.
    horizon : int
        How many trading days before each day its forecast is made.
    progress : callable, optional
        It is called with the share of the work done, and may raise an exception to cancel.

    Returns
    -------
    Backtest
        The scores and the forecasts.

    Raises
    ------
    InputError
        If there are too few daily prices, or both `days` and `start` are given.
    """
    if refit_every < 1:
        raise InputError("refit_every must be at least 1.")
    rows = backtest_rows(prices, options, days=days, start=start, horizon=horizon)
    checked = check_prices(prices)
    forecasts = []
    for done, row in enumerate(rows):
        if progress:
            progress(done / len(rows))
        last = row - horizon
        past = prices[: last + 1]
        if done % refit_every == 0:
            forecaster = fit_forecaster(past, options)
        made = forecaster.forecast(past, horizon)
        # Hindsight may also doubt a close that was believed at the time, or the other way round.
        suspect = checked.suspect[[last, row]].any() or made.last_close != prices.close[last]
        actual = prices.close[row]
        if not suspect:
            actual *= checked.unit[last] / checked.unit[row]
        forecasts.append(
            ScoredForecast(
                **vars(made), date=prices.day(row), actual=float(actual), suspect=bool(suspect)
            )
        )
    counted = [each for each in forecasts if not each.suspect]
    units = checked.unit[np.array(rows) - horizon][[not each.suspect for each in forecasts]]
    scores = score_on(checked, counted, 1 / units, horizon)
    return Backtest(replace(scores, left_out=len(forecasts) - len(counted)), tuple(forecasts))


def score_on(
    checked: CheckedPrices, forecasts: Sequence[ScoredForecast], adjustments: Floats, horizon: int
) -> Scores:
    """Score them in the terms of `checked`, which their `adjustments` take them to."""
    fields = "actual", "last_close", "close", "lower", "upper"
    prices = {name: adjustments * [getattr(f, name) for f in forecasts] for name in fields}
    levels, reach = [f.level for f in forecasts], None
    if forecasts:
        as_of, dates = np.array([[f.as_of, f.date] for f in forecasts], "datetime64[D]").T
        days = np.diff(np.searchsorted(checked.prices.dates, [as_of, dates]), axis=0)[0]
        reach = rolling_reach(checked.sound, as_of, prices["last_close"], days, levels)
    return score_forecasts(**prices, level=levels, horizon=horizon, naive_reach=reach)


def backtest_rows(
    prices: PriceSeries,
    options: ForecastOptions,
    *,
    days: int | None,
    start: date | None,
    horizon: int = 1,
) -> range:
    """The rows that a backtest would forecast. Cheap, so it also serves to check a request."""
    check_horizon(horizon)
    needed = days_needed(options) + horizon - 1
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
