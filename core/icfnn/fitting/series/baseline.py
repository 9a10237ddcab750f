"""Choose a history's scale, seasons and smoothing, by the error of its own past forecasts."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.series.effects import lead_of
from icfnn.fitting.series.preparation import Prepared
from icfnn.fitting.series.search import search_smoothing
from icfnn.numerics.arrays import Indices
from icfnn.options import TrainingOptions
from icfnn.series.filters import or_else
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Design
from icfnn.series.scale import Scale
from icfnn.series.smoothing import LONGEST_MEMORY, Season, Smoothing
from icfnn.tables.table import fold
from icfnn.tables.values.datetimes import DAY

_OFFSET = 0.1
_LONGEST_FOUND_PERIOD = 400


def calendar_periods(history: History) -> dict[str, int]:
    """Those that smoothing can follow. A year of days is tried apart from them."""
    cycles = history.timeline.cycles
    has_week = "week" in cycles or history.timeline.seconds < 5 * DAY
    return {name: steps for name, steps in cycles.items() if name != "year" or not has_week}


def choose_design(history: History, prepared: Prepared, options: TrainingOptions) -> Design:
    """`history` is the prepared one, or an earlier part of it."""
    assert options.horizon is not None
    past, span = prepared.past, prepared.history.span
    searched, others = _searched(history), [n for n in history.columns[1:] if n not in past]
    fixed = tuple(name for name in others if _is_fixed(history, name))
    ahead = tuple(name for name in others if name not in fixed)
    periods = _periods(searched, span)
    blank = Design(
        horizon=options.horizon,
        holidays=options.holidays,
        keys=tuple(each.name for each in prepared.columns.keys),
        ahead=ahead,
        fixed=fixed,
        relative=tuple(
            name
            for name in ahead
            if _differs_in_size(history, name) and not _has_own_numbers(name, options)
        ),
        past=tuple((name, 0) for name in past),
        trained_until=history.start + history.end,
        periods=periods,
        scale=Scale("identity"),
        effects=(),
        smoothing=_usual_smoothing(periods, history),
    )
    design = search_smoothing(blank, _scales(history, options), searched, options.seed)
    return replace(design, past=tuple((name, _lead(name, design, searched)) for name in past))


def _lead(name: str, design: Design, history: History) -> int:
    if history.labels_of(name):
        return 0
    values, leader = Builder(design, history).smoother.values, history.of(name)[:, : history.end]
    return lead_of(values, leader, max(design.periods, default=1), 2 * design.horizon)


def _usual_smoothing(periods: tuple[int, ...], history: History) -> Smoothing:
    is_slow = history.timeline.unit != "second"
    seasons = tuple(Season(period, 4 if is_slow else 7) for period in periods)
    memory, trend = (2.2, 0.5) if is_slow else (5, 0)
    trend_memory = min(10 * max(periods, default=4), LONGEST_MEMORY)
    return Smoothing(seasons, memory, memory, 4, trend_memory, trend, follows_shifts=True)


def _scales(history: History, options: TrainingOptions) -> list[Scale]:
    """The usual one comes first."""
    known = history.values[history.is_informative]
    least = known.min()
    has_many_zeros = least == 0 and known.any() and np.mean(known == 0) >= tuning.MANY_ZEROS
    if options.loss not in (None, "squared") or (has_many_zeros and not options.loss):
        return [Scale("rate")]
    additive = Scale("identity" if len(history.series) == 1 else "relative")
    if options.link == "identity" or least < 0:
        return [additive]
    logs = [Scale("log")] * bool(least > 0) + [Scale("log", _OFFSET)]
    return logs if options.link == "log" else [*logs, additive]


def _periods(history: History, span: int) -> tuple[int, ...]:
    """A season needs two of its periods."""
    if history.timeline.unit == "number":
        return _found_period(history)
    periods = calendar_periods(history).values()
    fitting = (p for p in periods if 2 * p <= span and p < history.span)
    return tuple(sorted(fitting, reverse=True))


def _found_period(history: History) -> tuple[int, ...]:
    """The lag at which the values' changes are most alike, if that is beyond chance."""
    changes = np.diff(history.values[:, : history.end])
    changes = or_else(changes / (np.abs(or_else(changes)).mean(axis=1, keepdims=True) + 1e-100))
    changes -= changes.mean(axis=1, keepdims=True)
    levels = changes.cumsum(axis=1)
    lags = np.arange(1, min(history.span // 3, _LONGEST_FOUND_PERIOD) + 2)
    # The variogram of a seasonal series dips at its period, and that of a wandering one does not.
    spreads = np.array([np.abs(levels[:, lag:] - levels[:, :-lag]).mean() for lag in lags])
    dips = 1 - spreads / (np.maximum.accumulate(spreads) + 1e-100)
    if dips.max() < 0.15 + 2 / np.sqrt(history.is_known.sum()):
        return ()
    is_peak = (dips >= np.roll(dips, 1)) & (dips >= np.roll(dips, -1)) & (dips >= 0.85 * dips.max())
    return (int(lags[is_peak.argmax()]),)


def _searched(history: History) -> History:
    """A large panel's longer series, at their latest steps."""
    longest = max(calendar_periods(history).values(), default=1)
    length = min(history.end, max(tuning.SEARCHED_CELLS, 6 * longest))
    counts = history.is_known[:, history.end - length : history.end].sum(axis=1)
    series: Indices = np.flatnonzero(counts > 0)
    if len(series) > (most := max(tuning.SEARCHED_CELLS // length, 10)):
        series = np.flatnonzero(counts >= np.median(counts[series]))
        series = series[np.unique(np.linspace(0, len(series) - 1, most).astype(np.intp))]
    return history.part(series, history.end - length, history.end)


def _is_fixed(history: History, name: str) -> bool:
    values = history.of(name)
    spreads = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return len(history.series) > 1 and not or_else(spreads).any() and bool(np.nanstd(values))


def _differs_in_size(history: History, name: str) -> bool:
    """As prices do from product to product, so that only their changes can be compared."""
    values = history.of(name)
    values = values[~np.isnan(values).all(axis=1)]
    if history.labels_of(name) or len(values) < 2 or np.nanmin(values) <= 0:
        return False
    logs = np.log(values)
    return bool(np.nanmean(logs, axis=1).std() > np.nanstd(logs, axis=1).mean())


def _has_own_numbers(name: str, options: TrainingOptions) -> bool:
    """Whether an option speaks of the column's values, which must then stay as they are."""
    named = (*(options.conditions or ()), *(options.shapes or ()), *(options.special or ()))
    return any(fold(name) in fold(text) for text in named)
