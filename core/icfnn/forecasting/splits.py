"""Of all that the check of prices finds, the jumps."""

from icfnn.forecasting.checking import check_prices
from icfnn.forecasting.checking.doubts import warnings_of
from icfnn.forecasting.series import PriceSeries


def split_warnings(prices: PriceSeries) -> list[str]:
    doubts = check_prices(prices).doubts()
    return warnings_of(doubt for doubt in doubts if doubt.kind in ("unit", "spike", "split"))
