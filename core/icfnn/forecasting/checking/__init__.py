"""One check of prices, whatever their source."""

from icfnn.forecasting.checking.check import CheckedPrices, check_prices, split_warnings

__all__ = ["CheckedPrices", "check_prices", "split_warnings"]
