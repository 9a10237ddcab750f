"""Highs and lows that do not belong to their day's close."""

import numpy as np

from icfnn.forecasting.checking.doubts import Flags, runs_of
from icfnn.forecasting.features import lagged
from icfnn.forecasting.series import PriceSeries
from icfnn.numerics.arrays import Floats

_ROUNDING = 1e-3
# How far beyond the closes an outlier lies: as a share of the price, and in usual ranges.
_OUTLIER_SHARE, _OUTLIER_RANGES = 0.25, 20
_WINDOW = 40
_NEARLY_ALWAYS, _CLEARLY_MORE = 0.94, 0.25


def stray_ranges(prices: PriceSeries) -> Flags:
    """Bars that leave their own close out, or reach absurdly far beyond it."""
    close, high, low = prices.close, prices.high, prices.low
    size = np.abs(close)
    ranges = (high - low)[size > 0] / size[size > 0]
    usual = float(np.median(ranges[ranges > 0])) if (ranges > 0).any() else 0.0
    before = lagged(close, 1)
    reach = np.maximum(high - np.maximum(close, before), np.minimum(close, before) - low)
    is_outlier = reach > max(_OUTLIER_SHARE, _OUTLIER_RANGES * usual) * size
    is_outlier |= (low <= 0) & (np.minimum(close, before) > 0) & (usual < _OUTLIER_SHARE)
    slack = max(_ROUNDING, usual / 2) * size
    stray: Flags = (high < low) | (close > high + slack) | (close < low - slack) | is_outlier
    return stray


def leading_ranges(prices: PriceSeries) -> Flags:
    """Runs in which each bar holds the next close, since its own "close" is really the open.

    A true bar starts near the close before it, and holds the one after it about half of the time.
    """
    flags = np.zeros(len(prices), dtype=bool)
    if len(prices) < _WINDOW + 2:
        return flags
    high, low = prices.high[1:-1], prices.low[1:-1]

    def share_held(close: Floats) -> Floats:
        slack = (high - low) / 20
        held = np.cumsum(np.append(0, (low - slack <= close) & (close <= high + slack)))
        return np.asarray((held[_WINDOW:] - held[:-_WINDOW]) / _WINDOW)

    following, preceding = share_held(prices.close[2:]), share_held(prices.close[:-2])
    leads = (following > _NEARLY_ALWAYS) & (following - preceding > _CLEARLY_MORE)
    # A run lasts for as long as its bars go on holding the next close.
    for run in runs_of(following > _NEARLY_ALWAYS):
        if leads[run].sum() > (run.stop - run.start) / 2 and leads[run].sum() >= _WINDOW / 4:
            flags[run.start : run.stop + _WINDOW + 1] = True
    return flags
