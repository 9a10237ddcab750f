"""Conformal intervals from errors that were divided by their forecast volatility."""

import math
from statistics import NormalDist

import numpy as np

from icfnn.numerics.arrays import Floats

# How far one miss widens the interval. Larger holds the coverage tighter, with noisier widths.
_STEP = 0.01


def error_bounds(errors: Floats, level: float) -> tuple[float, float]:
    """Bounds that the next of `errors` (oldest first) should fall within, `level` of the time."""
    lower, upper = quantile_bounds(errors, level)
    stretch = _stretch(errors, lower, upper, level)
    return lower * stretch, upper * stretch


def quantile_bounds(errors: Floats, level: float) -> tuple[float, float]:
    """Each tail has few errors to go by, so its quantile is averaged with that of both together."""
    tail = (1 - level) / 2
    # "weibull" ranks among n + 1 values, which is the conformal correction for a finite sample.
    below, above = np.quantile(errors, [tail, 1 - tail], method="weibull")
    either = np.quantile(np.abs(errors), level, method="weibull")
    return float(min(below, 0) - either) / 2, float(max(above, 0) + either) / 2


def normal_bound(level: float) -> float:
    """So many standard deviations each way hold `level` of a normal distribution."""
    return NormalDist().inv_cdf((1 + level) / 2)


def _stretch(errors: Floats, lower: float, upper: float, level: float) -> float:
    """Replay the past, widening at each miss and narrowing a little at each hit.

    The steps balance at the wanted coverage, so the width follows errors whose spread drifts.
    """
    widen, narrow = math.exp(_STEP * level), math.exp(-_STEP * (1 - level))
    stretch = 1.0
    for error in errors.tolist():
        stretch *= narrow if lower * stretch <= error <= upper * stretch else widen
    return stretch
