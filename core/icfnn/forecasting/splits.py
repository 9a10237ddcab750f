"""Warnings about jumps that look like unadjusted splits. Nothing is ever repaired."""

import numpy as np

from icfnn.forecasting.series import PriceSeries

_SMALLEST_JUMP = np.log(1.4)
_NEARBY_DAYS = 20
_MOST_WARNINGS = 10


def split_warnings(prices: PriceSeries) -> list[str]:
    """A warning for each jump that a split, plus an ordinary day's change, would explain.

    Closes alone cannot tell a split from a real fall of the same size, so each warning says both.
    """
    positive = np.where(prices.close > 0, prices.close, np.nan)
    returns = np.nan_to_num(np.diff(np.log(positive)))
    warnings, undone = [], -1
    for row in np.flatnonzero(np.abs(returns) > _SMALLEST_JUMP).tolist():
        jump = returns[row]
        nearby = returns[max(row - _NEARBY_DAYS, 0) : row + _NEARBY_DAYS + 1]
        others = np.abs(nearby[np.abs(nearby) <= _SMALLEST_JUMP])
        ordinary = max(4 * others.mean() if others.size else 0, 0.05)
        if row == undone or abs(jump) < 2 * ordinary:
            continue
        if row + 1 < len(returns) and abs(jump + returns[row + 1]) < ordinary:
            undone = row + 1
            warnings.append(f"{_describe(prices, row)} and came straight back: it may be a typo.")
        elif split := _split_like(jump, ordinary):
            warnings.append(
                f"{_describe(prices, row)}, which looks like an unadjusted {split}. Nothing was "
                "changed: if it was one, upload adjusted prices; if the move was real, ignore this."
            )
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"More such jumps follow: {len(warnings)} in all."]
    return warnings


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
