"""A quick additive fit of the inputs that are known ahead, and the lead of those that are not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.series import filters
from icfnn.series.drivers import Effect, Input
from icfnn.series.filters import lagged, or_else

_KNOT_QUANTILES = (0.0, 0.1, 0.35, 0.65, 0.9, 1.0)
_VALUES_FOR_A_CURVE, _MOST_LABELS, _MOST_DRIVERS = 300, 12, 30
_LEAD_STANDARD_ERRORS = 4.0


def fit_effects(values: Floats, drivers: Sequence[Input], period: int) -> tuple[Effect, ...]:
    """By least squares on what neither a season nor a level explains. Weak ones are dropped."""
    y = _unexpected(values, period)
    if (is_known := ~np.isnan(y)).sum() < 20:
        return ()
    y, bases = y[is_known], dict[str, tuple[Effect, Floats, Floats]]()
    for driver in drivers[:_MOST_DRIVERS]:
        driver = replace(driver, values=driver.values[:, : values.shape[1]] + 0 * values)
        if (found := _basis(driver)) is not None:
            blank, units = found
            columns = (replace(blank, amounts=each).of(driver) + 0 * values for each in units)
            x = np.column_stack([_unexpected(each, period)[is_known] for each in columns])
            bases[driver.name] = blank, units, x
    # Huber's weights, so that a spike that falls on a rare category decides nothing.
    weights = np.ones(len(y))
    while bases:
        x = np.hstack([each[2] for each in bases.values()])
        for _ in range(3):
            gram = (x.T * weights) @ x
            inverse = np.linalg.inv(gram + (1e-4 * gram.diagonal() + 1e-9) * np.eye(len(gram)))
            slopes = inverse @ (x.T @ (weights * y))
            sizes = np.abs(y - x @ slopes)
            weights = 1 / np.maximum(sizes / (3 * float(sizes.mean()) + 1e-100), 1)
        noise = float(np.mean(weights * sizes**2)) + 1e-100
        ends = np.cumsum([len(each[1]) for each in bases.values()])
        parts = dict(zip(bases, map(slice, [0, *ends], ends), strict=False))
        gains = {n: _wald(slopes[own], inverse[own, own]) / noise for n, own in parts.items()}
        if gains[weakest := min(gains, key=gains.__getitem__)] >= tuning.EFFECT_COST:
            return tuple(replace(e, amounts=slopes[parts[n]] @ u) for n, (e, u, _) in bases.items())
        del bases[weakest]
    return ()


def lead_of(values: Floats, leader: Floats, period: int, most: int) -> int:
    """The steps by which an input's surprises come before the target's, or 0 if none is clear."""
    y, x = (or_else(np.diff(_unexpected(each, period))) for each in (values, leader))
    leads = range(1, min(most, y.shape[1] // 3) + 1)
    size = float(np.linalg.norm(y) * np.linalg.norm(x)) / max(int(np.count_nonzero(y)), 1) ** 0.5
    scores = [abs(float(np.sum(y[:, k:] * x[:, :-k]))) / (size + 1e-100) for k in leads]
    return int(np.argmax(scores)) + 1 if max(scores, default=0) > _LEAD_STANDARD_ERRORS else 0


def _wald(slopes: Floats, covariance: Floats) -> float:
    """For each degree of freedom."""
    return float(slopes @ np.linalg.solve(covariance, slopes)) / len(slopes)


def _unexpected(values: Floats, period: int) -> Floats:
    """A linear filter, so it keeps an additive effect as it is."""
    if period > 1:
        values = values - lagged(filters.smoothed_by_phase(values, period, 4), period)
    return values - lagged(filters.smoothed(values, tuning.EFFECT_MEMORY), 1)


def _basis(driver: Input) -> tuple[Effect, Floats] | None:
    """An effect of 0, and the amounts of each of its degrees of freedom. Usual values add 0."""
    known = driver.values[~np.isnan(driver.values)]
    if not len(known) or not np.ptp(known):
        return None
    if driver.labels:
        counts = np.bincount(known.astype(np.intp))
        common = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_LABELS)]
        labels = tuple(driver.labels[each] for each in common)
        return Effect(driver.name, np.zeros(len(labels)), np.empty(0), labels), np.eye(len(labels))[
            1:
        ]
    is_line = len(known) < _VALUES_FOR_A_CURVE or driver.source is None
    knots = np.unique(np.quantile(known, (0, 1) if is_line else _KNOT_QUANTILES, method="nearest"))
    usual = np.quantile(known, 0.5, method="nearest") if driver.neutral is None else driver.neutral
    units = np.eye(len(knots))[1:]
    units -= np.array([np.interp(usual, knots, each) for each in units])[:, None]
    return Effect(driver.name, np.zeros(len(knots)), knots), units
