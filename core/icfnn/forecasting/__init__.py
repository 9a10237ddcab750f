"""Forecasts of the next close, with intervals and an honest measure of their skill."""

from icfnn.forecasting.forecaster import Forecast, Forecaster, days_needed, fit_forecaster
from icfnn.forecasting.options import ForecastOptions
from icfnn.forecasting.scores import Scores, score_forecasts
from icfnn.forecasting.series import PriceSeries, merge_prices
from icfnn.forecasting.splits import split_warnings
from icfnn.forecasting.walk_forward import Backtest, ScoredForecast, backtest

__all__ = [
    "Backtest",
    "Forecast",
    "ForecastOptions",
    "Forecaster",
    "PriceSeries",
    "ScoredForecast",
    "Scores",
    "backtest",
    "days_needed",
    "fit_forecaster",
    "merge_prices",
    "score_forecasts",
    "split_warnings",
]
