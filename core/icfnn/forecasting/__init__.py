"""Forecasts of coming closes, with intervals and an honest measure of their skill."""

from icfnn._compat import forward_names
from icfnn.forecasting.checking import CheckedPrices, check_prices, split_warnings
from icfnn.forecasting.forecaster import Forecast, Forecaster, days_needed, fit_forecaster
from icfnn.forecasting.options import ForecastOptions
from icfnn.forecasting.scores import Scores, score_forecasts
from icfnn.forecasting.series import PriceSeries, merge_prices
from icfnn.forecasting.walk_forward import Backtest, ScoredForecast, backtest

__all__ = [
    "Backtest",
    "CheckedPrices",
    "Forecast",
    "ForecastOptions",
    "Forecaster",
    "PriceSeries",
    "ScoredForecast",
    "Scores",
    "backtest",
    "check_prices",
    "days_needed",
    "fit_forecaster",
    "merge_prices",
    "score_forecasts",
    "split_warnings",
]

__getattr__ = forward_names(__name__)
