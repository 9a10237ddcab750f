"""Forecasts of the next close, with intervals and an honest measure of their skill."""

from icfnn.forecasting.series import PriceSeries, merge_prices

__all__ = ["PriceSeries", "merge_prices"]
