"""Which forecasts of a history to learn from, and which to test on."""

import numpy as np

from icfnn import tuning
from icfnn.series.history import History
from icfnn.series.inputs import Design
from icfnn.series.smoothing import Cases


def warm_up(history: History, design: Design) -> int:
    """The steps that a series needs before it can be forecast as later ones will be."""
    period = max(design.periods, default=1)
    return min(period + max(period // 4, 3), max(history.span * 2 // 3, 1))


def training_cases(
    history: History,
    horizon: int,
    warm_up: int,
    most: int,
    repeats: int,
    seed: int,
) -> Cases:
    """Each value is forecast from at most `repeats` origins, since they all share its noise.

    A series' first `warm_up` steps are no origins.
    """
    rng = np.random.default_rng(seed)
    ages = np.arange(history.is_known.shape[1]) - history.firsts[:, None]
    series, targets = (
        np.tile(e, repeats) for e in np.nonzero(history.is_informative & (ages >= warm_up))
    )
    if len(series) > most:
        chosen = np.sort(rng.choice(len(series), most, replace=False))
        series, targets = series[chosen], targets[chosen]
    steps = rng.integers(1, 1 + np.minimum(horizon, ages[series, targets] - warm_up + 1))
    distinct = np.unique(np.column_stack([series, targets - steps, steps]), axis=0)
    return Cases(*distinct.T)


def rolling_cases(history: History, horizon: int, is_origin: np.ndarray, end: int) -> Cases:
    """Every known step before `end`, from the steps that are marked and have a value."""
    series, origins = np.nonzero((history.is_informative & is_origin)[:, : end - 1])
    most = tuning.BACKTEST_CASES
    if len(series) * horizon > most:  # a regular stride could meet the same weekday each time
        chosen = np.random.default_rng(0).choice(
            len(series), max(most // horizon, 1), replace=False
        )
        series, origins = series[np.sort(chosen)], origins[np.sort(chosen)]
    cases = Cases.ahead(series, origins, horizon)
    cases = cases[cases.targets < end]
    return cases[cases.at_target(history.is_known).astype(bool)]
