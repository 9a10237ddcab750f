"""The forecast of a coming close. Live or in a backtest, it is given the past alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from icfnn.errors import InputError
from icfnn.forecasting.checking import check_prices
from icfnn.forecasting.features import RANGE_INPUT, base_of, features_of
from icfnn.forecasting.intervals import error_bounds, horizon_bounds, log_returns
from icfnn.forecasting.options import DEFAULT_OPTIONS, ForecastOptions, check_horizon
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats

if TYPE_CHECKING:
    from icfnn.forecasting.networks import FittedNetwork
    from icfnn.model import Model

HISTORY_DAYS = 2520  # ten years of trading; older prices are not used
_WARM_UP_DAYS = 20  # before the averages mean anything
_FEWEST_EXAMPLES = 40
_EXAMPLES_PER_RULE = 5
_SMALLEST_SIZE = 0.3  # of a forecast move: a straight line can reach zero, a volatility cannot
# A crash lies beyond all that the network has seen, where its lines may point anywhere.
_VOLATILITY_FLOOR = 0.25  # as a share of the past week's
_LONGEST_USUAL_GAP = np.timedelta64(4, "D")


@dataclass(frozen=True)
class Forecast:
    """A forecast of one close, with its interval.

    Attributes
    ----------
    as_of : date
        The last day of the prices that it was made from.
    last_close : float
        The last close that was used. A suspect one may have been converted or passed over.
    close, lower, upper : float
        The forecast close, and the ends of its interval.
    level : float
        The share of closes that such intervals should cover.
    typical_change : float
        The usual daily change of late, in the price's currency.
    """

    as_of: date
    last_close: float
    close: float
    lower: float
    upper: float
    level: float
    typical_change: float


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The two networks that forecast a price, as `fit_forecaster` gives them.

    Attributes
    ----------
    options : ForecastOptions
        The options that it was trained with.
    close_network, volatility_network : FittedNetwork
        The networks that forecast the next close, and the size of the change to it.
    """

    options: ForecastOptions
    close_network: "FittedNetwork"
    volatility_network: "FittedNetwork"

    def forecast(self, past: PriceSeries, horizon: int = 1) -> Forecast:
        """Forecast a coming close.

        Parameters
        ----------
        past : PriceSeries
            The prices so far. They may go on past those that it was trained on.
        horizon : int
            How many trading days after `past` the close is, from 1 to 126.

        Returns
        -------
        Forecast
            The close and its interval. Only the interval depends on `horizon`.
        """
        check_horizon(horizon)
        return self.forecasts(past, [horizon])[horizon]

    def forecasts(
        self, past: PriceSeries, horizons: Iterable[int] | None = None
    ) -> dict[int, Forecast]:
        """By the number of days ahead. By default, the next day and the options' `horizons`.

        Nothing says where a price goes after tomorrow, so only the interval differs between them.
        """
        as_of, past, level = past.day(-1), _sound(past), self.options.level
        features = features_of(past, self.options)
        closes = self.close_network.predict(features.close_inputs)
        if self.options.form == "returns":
            closes = past.close + features.unit * closes
        sizes = self.volatility_network.predict(features.volatility_inputs)
        least = _VOLATILITY_FLOOR * features.volatility_inputs["week_volatility"]
        spreads = features.unit * np.maximum(sizes, np.maximum(least, _SMALLEST_SIZE))
        errors = (past.close[1:] - closes[:-1]) / spreads[:-1]
        first = _first_example(self.options)
        below, above = error_bounds(errors[first:], level)
        close = float(closes[-1])
        floor = 0.0 if past.close.min() > 0 and close > 0 else -np.inf
        lower, upper = close + below * float(spreads[-1]), close + above * float(spreads[-1])
        last_close, unit = float(past.close[-1]), float(features.unit[-1])
        tomorrow = Forecast(as_of, last_close, close, max(lower, floor), upper, level, unit)

        def later(horizon: int) -> Forecast:
            base = base_of(past.close)
            returns = log_returns((np.diff(past.close) / base[:-1])[first - 1 :])
            base = base[first:]
            expected = log_returns((closes - past.close)[first:] / base)
            shares = horizon_bounds(returns, expected, spreads[first:] / base, horizon, level)
            low, high = (close + share * float(base[-1]) for share in shares)
            return replace(tomorrow, lower=max(min(low, lower), floor), upper=max(high, upper))

        wanted = (1, *self.options.horizons) if horizons is None else horizons
        return {horizon: tomorrow if horizon == 1 else later(horizon) for horizon in wanted}

    def inputs(self, past: PriceSeries) -> dict[str, float]:
        """The row that the networks are given to forecast from `past`."""
        features = features_of(_sound(past), self.options)
        known = features.close_inputs | features.volatility_inputs
        used = self.close_network.data.columns + self.volatility_network.data.columns
        return {column.name: float(known[column.name][-1]) for column in used}

    def models(self) -> tuple["Model", "Model"]:
        """The networks of the close and of the volatility, to be read, stored or served."""
        return self.close_network.model(), self.volatility_network.model()


def fit_forecaster(
    past: PriceSeries,
    options: ForecastOptions = DEFAULT_OPTIONS,
    progress: Callable[[float], None] | None = None,
) -> Forecaster:
    """Train a forecaster on a history of prices.

    Parameters
    ----------
    past : PriceSeries
        Daily prices. The last ten years are used, as `check_prices` leaves them.
    options : ForecastOptions
        How to forecast.
    progress : callable, optional
        It is called with the share of the work done, and may raise an exception to cancel.

    Returns
    -------
    Forecaster
        The trained networks.

    Raises
    ------
    InputError
        If the prices are not daily, or fewer than `days_needed(options)` of them are sound.
    """
    from icfnn.forecasting import networks  # needs SciPy

    check_history(past, options)
    report = progress or (lambda _done: None)
    past = _sound(past)
    features, first = features_of(past, options), _first_example(options)

    def examples(inputs: dict[str, Floats]) -> dict[str, Floats]:
        return {name: values[first:-1] for name, values in inputs.items()}

    moves = features.moves[first + 1 :]
    y = past.close[first + 1 :] if options.form == "levels" else moves
    volatility_inputs = examples(features.volatility_inputs)
    if np.mean(past.high > past.low) < 0.5:
        del volatility_inputs[RANGE_INPUT]
    return Forecaster(
        options,
        networks.fit_close_network(examples(features.close_inputs), y, options, lambda: report(0)),
        networks.fit_volatility_network(volatility_inputs, np.abs(moves), lambda: report(0.5)),
    )


def days_needed(options: ForecastOptions = DEFAULT_OPTIONS) -> int:
    """Count the fewest prices from which a forecast can be made.

    Parameters
    ----------
    options : ForecastOptions
        Many lags or rules need more days.

    Returns
    -------
    int
        The number of trading days.
    """
    n_rules = 1 if options.n_rules == "auto" else options.n_rules
    return _first_example(options) + max(_FEWEST_EXAMPLES, _EXAMPLES_PER_RULE * n_rules)


def check_history(past: PriceSeries, options: ForecastOptions) -> None:
    """Refuse prices that no daily forecast can be made from."""
    if len(past) < (needed := days_needed(options)):
        found = "is 1" if len(past) == 1 else f"are {len(past)}"
        raise InputError(f"A forecast needs {needed} days of prices, and there {found}.")
    if (gap := np.median(np.diff(past.dates[-needed:]))) > _LONGEST_USUAL_GAP:
        raise InputError(f"A forecast needs daily prices, and these are about {gap} apart.")
    if (n_sound := len(_sound(past))) < needed:
        raise InputError(
            f"A forecast needs {needed} days of prices, and there are {n_sound} once those that "
            "are suspect are left out."
        )


def _sound(past: PriceSeries) -> PriceSeries:
    return check_prices(past[-HISTORY_DAYS:]).sound


def _first_example(options: ForecastOptions) -> int:
    return max(_WARM_UP_DAYS, options.lags)
