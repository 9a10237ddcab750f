"""Choose a history's scale, seasons and smoothing, by the error of its own past forecasts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.series.effects import fit_effects, lead_of
from icfnn.fitting.series.preparation import Prepared
from icfnn.fitting.series.sampling import training_cases
from icfnn.numerics.arrays import Indices
from icfnn.options import TrainingOptions
from icfnn.series.filters import or_else
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Design
from icfnn.series.scale import Scale
from icfnn.series.smoothing import LONGEST_MEMORY, Season, Smoothing

_MEMORIES = (1, 1.25, 1.6, 2.2, 3, 5, 8, 14, 25, 50, 100, 250, 1000)
_SEASON_MEMORIES = (1.5, 2.5, 4, 7, 12, 30)
_SEASON_SHARES = ((1, 0), (0.8, 0), (0.5, 0), (0, 0)), ((0.7, 0.3), (0.4, 0.6), (0, 1))
_OFFSET = 0.1
_LONGEST_FOUND_PERIOD = 400


def calendar_periods(history: History) -> dict[str, int]:
    """Those that smoothing can follow. A year of days is left to the rules."""
    cycles = history.timeline.cycles
    has_week = "week" in cycles or history.timeline.seconds < 5 * 86_400
    return {name: steps for name, steps in cycles.items() if name != "year" or not has_week}


def longest_span(history: History) -> int:
    return int((history.lasts - history.firsts).max()) + 1


def has_many_zeros(history: History) -> bool:
    known = history.values[history.is_known]
    return bool(known.min() >= 0 and known.max() > 0 and np.mean(known == 0) >= tuning.MANY_ZEROS)


def warm_up(history: History, design: Design) -> int:
    """The steps that a series needs before it can be forecast as later ones will be."""
    period = max(design.periods, default=1)
    return min(period + max(period // 4, 3), max(longest_span(history) * 2 // 3, 1))


def choose_design(history: History, prepared: Prepared, options: TrainingOptions) -> Design:
    """`history` is the prepared one, or an earlier part of it."""
    assert options.horizon is not None
    past, span = prepared.past, longest_span(prepared.history)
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
        relative=tuple(name for name in ahead if _differs_in_size(history, name)),
        past=tuple((name, 0) for name in past),
        trained_until=history.start + history.end,
        periods=periods,
        scale=Scale("identity"),
        effects=(),
        smoothing=_usual_smoothing(periods, history),
    )
    search = _best(blank, _scales(history, options), searched, options.seed)
    design, values = search.design, search.builder.smoother.values
    period, most = max(periods, default=1), 2 * options.horizon
    leads = (
        (
            n,
            0
            if history.labels_of(n)
            else lead_of(values, searched.of(n)[:, : searched.end], period, most),
        )
        for n in past
    )
    return replace(design, past=tuple(leads))


def _best(design: Design, scales: list[Scale], history: History, seed: int) -> "_Search":
    """The first scale is the usual choice, which another must clearly beat."""
    best = _Search(replace(design, scale=scales[0]), history, seed)
    best.sweep()
    best.sweep()
    for scale in scales[1:]:
        other = _Search(replace(design, scale=scale, smoothing=best.smoothing), history, seed)
        other.sweep()
        best = other if other.error < best.error * (1 - best.least_gain) else best
    return best


class _Search:
    """Coordinate descent over the smoothing, on one scale."""

    def __init__(self, design: Design, history: History, seed: int) -> None:
        plain = Builder(design, history)
        if plain.drivers:
            values = np.where(plain.is_holiday, np.nan, plain.scaled)
            effects = fit_effects(values, plain.drivers, max(design.periods, default=1))
            design = replace(design, effects=effects)
        self.builder = builder = Builder(design, history)
        repeats = min(design.horizon, 12)
        cases = training_cases(
            history, design.horizon, warm_up(history, design), tuning.SEARCHED_CASES, repeats, seed
        )
        self._cases = cases = cases[~builder.is_holiday[cases.targets]]
        self._actual, self._effects = (
            cases.at_target(history.values),
            cases.at_target(builder.effects),
        )
        self._sizes = builder.sizes[cases.series]
        n_values = len(np.unique(cases.series * history.end + cases.targets))
        self.least_gain = tuning.SEARCH_GAIN / np.sqrt(max(n_values, 1))
        self.smoothing, self._errors = design.smoothing, dict[Smoothing, float]()

    @property
    def design(self) -> Design:
        return replace(self.builder.design, smoothing=self.smoothing)

    @property
    def error(self) -> float:
        return self._error(self.smoothing)

    def sweep(self) -> None:
        for coordinate in (
            self._levels,
            self._fades,
            self._seasons,
            self._shares,
            self._trends,
            self._shifts,
        ):
            for place in range(
                len(self.smoothing.seasons) if coordinate in (self._seasons, self._shares) else 1
            ):
                found = min(
                    coordinate(self.smoothing, place), key=self._error, default=self.smoothing
                )
                if self._error(found) < self.error * (1 - self.least_gain):
                    self.smoothing = found

    def _error(self, smoothing: Smoothing) -> float:
        """Absolute, with each series' errors as shares of its size. Counts need their mean."""
        if smoothing not in self._errors:
            scale = self.builder.design.scale
            level, season = self.builder.smoother.forecast(smoothing, self._cases)
            forecasts = scale.back(or_else(level) + season + self._effects, self._sizes)
            errors = np.abs(forecasts - self._actual) / self._sizes
            errors = errors**2 if scale.kind == "rate" else errors
            self._errors[smoothing] = float(errors.clip(max=100).sum())
        return self._errors[smoothing]

    def _levels(self, own: Smoothing, _: int) -> Iterator[Smoothing]:
        for memory in _MEMORIES:
            yield replace(own, recent_memory=memory, lasting_memory=memory)
            yield replace(own, recent_memory=min(memory, own.recent_memory), lasting_memory=memory)
            yield replace(own, recent_memory=memory, lasting_memory=max(memory, own.lasting_memory))

    def _fades(self, own: Smoothing, _: int) -> Iterator[Smoothing]:
        for half_life in (1, 2, 4, 8, 16, 32):
            for lasting in (m for m in _MEMORIES[4::2] if m > own.recent_memory):
                yield replace(own, half_life=half_life, lasting_memory=lasting)
            yield replace(own, half_life=half_life)

    def _seasons(self, own: Smoothing, place: int) -> Iterator[Smoothing]:
        return (_with_season(own, place, memory=memory) for memory in _SEASON_MEMORIES)

    def _shares(self, own: Smoothing, place: int) -> Iterator[Smoothing]:
        alone, pooled = _SEASON_SHARES
        for mine, shared in (*alone, *pooled * (len(self.builder.sizes) > 1)):
            yield _with_season(own, place, own=mine, shared=shared)

    def _trends(self, own: Smoothing, _: int) -> Iterator[Smoothing]:
        yield replace(own, trend_share=0)
        period = max(self.builder.design.periods, default=4)
        for memory in (period, 3 * period, 10 * period, 50 * period):
            for share in (0.5, 1):
                yield replace(own, trend_memory=min(memory, LONGEST_MEMORY), trend_share=share)

    def _shifts(self, own: Smoothing, _: int) -> Iterator[Smoothing]:
        yield replace(own, follows_shifts=not own.follows_shifts)


def _with_season(smoothing: Smoothing, place: int, **changes: float) -> Smoothing:
    seasons = list(smoothing.seasons)
    seasons[place] = replace(seasons[place], **changes)  # type: ignore[arg-type]
    return replace(smoothing, seasons=tuple(seasons))


def _usual_smoothing(periods: tuple[int, ...], history: History) -> Smoothing:
    is_slow = history.timeline.unit != "second"
    seasons = tuple(Season(period, 4 if is_slow else 7) for period in periods)
    memory, trend = (2.2, 0.5) if is_slow else (5, 0)
    trend_memory = min(10 * max(periods, default=4), LONGEST_MEMORY)
    return Smoothing(seasons, memory, memory, 4, trend_memory, trend, follows_shifts=True)


def _scales(history: History, options: TrainingOptions) -> list[Scale]:
    """The usual one comes first."""
    if options.loss not in (None, "squared") or (not options.loss and has_many_zeros(history)):
        return [Scale("rate")]
    least = np.nanmin(history.values)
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
    fitting = (p for p in periods if 2 * p <= span and p < longest_span(history))
    return tuple(sorted(fitting, reverse=True))


def _found_period(history: History) -> tuple[int, ...]:
    """The lag at which the values' changes are most alike, if that is beyond chance."""
    changes = np.diff(history.values[:, : history.end])
    changes = or_else(changes / (np.abs(or_else(changes)).mean(axis=1, keepdims=True) + 1e-100))
    changes -= changes.mean(axis=1, keepdims=True)
    levels = changes.cumsum(axis=1)
    lags = np.arange(1, min(longest_span(history) // 3, _LONGEST_FOUND_PERIOD) + 2)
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
