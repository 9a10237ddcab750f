"""Jumps that look like unadjusted splits. They are believed, since a crash looks the same."""

import numpy as np

from icfnn.forecasting.checking.doubts import Doubt
from icfnn.forecasting.series import PriceSeries

_SMALLEST_JUMP = np.log(1.4)
_NEARBY_DAYS = 20


def split_doubts(prices: PriceSeries) -> list[Doubt]:
    """Each jump that a split, plus an ordinary day's change, would explain."""
    positive = np.where(prices.close > 0, prices.close, np.nan)
    returns = np.nan_to_num(np.diff(np.log(positive)))
    doubts = []
    for row in np.flatnonzero(np.abs(returns) > _SMALLEST_JUMP).tolist():
        jump = returns[row]
        nearby = returns[max(row - _NEARBY_DAYS, 0) : row + _NEARBY_DAYS + 1]
        others = np.abs(nearby[np.abs(nearby) <= _SMALLEST_JUMP])
        ordinary = max(4 * others.mean() if others.size else 0, 0.05)
        if abs(jump) >= 2 * ordinary and (split := _split_like(jump, ordinary)):
            text = (
                f"{_describe(prices, row)}, which looks like an unadjusted {split}. Nothing was "
                "changed: if it was one, use adjusted prices; if the move was real, ignore this."
            )
            doubts.append(Doubt("split", prices.day(row + 1), prices.day(row + 1), text))
    return doubts


def _split_like(jump: float, tolerance: float) -> str | None:
    factor = float(np.exp(min(abs(jump), 20)))
    many, few = (3, 2) if factor < 1.7 else (round(factor), 1)
    if abs(np.log(factor * few / many)) > tolerance:
        return None
    return f"{many}-for-{few} split" if jump < 0 else f"{few}-for-{many} reverse split"


def _describe(prices: PriceSeries, row: int) -> str:
    before, after = prices.close[row : row + 2]
    return (
        f"On {prices.dates[row + 1]} the close went from {before:.6g} to {after:.6g} "
        f"({after / before - 1:+.0%})"
    )
