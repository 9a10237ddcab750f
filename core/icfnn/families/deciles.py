"""Actual against expected, for rows grouped by their prediction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.numerics.arrays import Floats, Indices, require, rms

N_DECILES = 10


@dataclass(frozen=True)
class Decile:
    """The rows whose prediction is above the `high` of the decile before, and at most its own."""

    high: float
    rows: int = 0
    weight: float = 0.0
    actual: float = 0.0  # the mean outcome
    expected: float = 0.0  # the mean prediction
    standard_error: float = 0.0  # of the gap between the two

    def __add__(self, other: "Decile") -> "Decile":
        weight = self.weight + other.weight
        share = other.weight / (weight or 1.0)
        return replace(
            self,
            rows=self.rows + other.rows,
            weight=weight,
            actual=(1 - share) * self.actual + share * other.actual,
            expected=(1 - share) * self.expected + share * other.expected,
            standard_error=math.hypot(
                (1 - share) * self.standard_error, share * other.standard_error
            ),
        )


def outcomes(y: Floats, predictions: Floats, of_class: int | None = None) -> tuple[Floats, Floats]:
    """What happened in each row, and what was expected of it.

    For classes, those are 1 for a row of the class, and its probability. By default, the class is
    the second of two, or else each row's likeliest.
    """
    if predictions.ndim == 1:
        return y, predictions
    usual = 1 if predictions.shape[1] == 2 else predictions.argmax(axis=1)
    chosen = usual if of_class is None else of_class
    return 1.0 * (y == chosen), predictions[np.arange(len(y)), chosen]


def compared(actual: Floats, expected: Floats, weights: Floats) -> tuple[float, float, float]:
    """The two means, and the standard error of their gap. Some row must have weight."""
    shares = weights / weights.sum()
    error = rms(shares * (actual - expected)) * math.sqrt(len(shares))
    return float(shares @ actual), float(shares @ expected), error


def decile_ends(expected: Floats, weights: Floats) -> Floats:
    """The highest prediction of each tenth of the weight. Ties are never parted.

    >>> decile_ends(np.array([3.0, 1.0, 1.0, 2.0]), np.ones(4))
    array([1., 2., 3.])
    """
    order = np.argsort(expected, kind="stable")
    below = np.cumsum(weights[order]) / weights.sum()
    tenths = np.arange(1, N_DECILES + 1) / N_DECILES
    ranked = expected[order]
    ends = ranked[below.searchsorted(tenths - 1e-9)]
    # Equal rows may get predictions that differ in their last bits.
    return np.unique(ranked[ranked.searchsorted(ends + 1e-13 * np.abs(ends), side="right") - 1])


def decile_of(expected: Floats, ends: Floats) -> Indices:
    """The last also takes whatever is above its end."""
    return ends[:-1].searchsorted(expected)


def deciles_of(
    actual: Floats, expected: Floats, weights: Floats | None, earlier: Sequence[Decile] = ()
) -> tuple[Decile, ...]:
    """If there are `earlier` deciles, the rows are added to those."""
    weights = np.ones(len(actual)) if weights is None else weights
    deciles = list(earlier or map(Decile, decile_ends(expected, weights).tolist()))
    places = decile_of(expected, np.array([each.high for each in deciles]))
    for place, decile in enumerate(deciles):
        if (own := weights[rows := places == place]).any():
            figures = compared(actual[rows], expected[rows], own)
            deciles[place] += Decile(decile.high, len(own), float(own.sum()), *figures)
    return tuple(deciles)


def check_deciles(deciles: Sequence[Decile]) -> None:
    ends = [each.high for each in deciles]
    require(len(ends) <= N_DECILES and ends == sorted(set(ends)), "the deciles are out of order")
    for each in deciles:
        is_small = max(abs(each.actual), abs(each.expected), each.standard_error) <= 1e250
        is_counted = 0 <= each.rows <= 1e15 and 0 <= each.weight <= 1e250
        require(is_small and is_counted and each.standard_error >= 0, "a decile is out of range")
