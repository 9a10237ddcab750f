"""Choose a baseline's scale and smoothing by coordinate descent, on its own past forecasts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.series.effects import fit_effects
from icfnn.fitting.series.sampling import training_cases, warm_up
from icfnn.series.filters import or_else
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Design
from icfnn.series.scale import Scale
from icfnn.series.smoothing import LONGEST_MEMORY, Season, Smoothing
from icfnn.series.timeline import YEAR

_MEMORIES = (1, 1.25, 1.6, 2.2, 3, 5, 8, 14, 25, 50, 100, 250, 1000)
_HALF_LIVES = (1, 2, 4, 8, 16, 32)
_SEASON_MEMORIES = (1.5, 2.5, 4, 7, 12, 30)
# A season's own share and its shared one.
_SHARES, _POOLED_SHARES = ((1, 0), (0.8, 0), (0.5, 0), (0, 0)), ((0.7, 0.3), (0.4, 0.6), (0, 1))
_MOST_REPEATS = 12


def search_smoothing(design: Design, scales: list[Scale], history: History, seed: int) -> Design:
    """The first scale is the usual choice, which another must clearly beat."""
    best = _Search(replace(design, scale=scales[0]), history, seed)
    best.sweep()
    best.sweep()
    for scale in scales[1:]:
        other = _Search(replace(design, scale=scale, smoothing=best.smoothing), history, seed)
        other.sweep()
        best = other if other.error < best.error * (1 - best.least_gain) else best
    seasons = tuple(each for each in best.smoothing.seasons if each.own or each.shared)
    return replace(best.builder.design, smoothing=replace(best.smoothing, seasons=seasons))


class _Search:
    """On one scale. Each coordinate is a method that gives the smoothings to try."""

    def __init__(self, design: Design, history: History, seed: int) -> None:
        plain = Builder(design, history)
        if plain.drivers:
            values = np.where(plain.is_holiday, np.nan, plain.scaled)
            effects = fit_effects(values, plain.drivers, max(design.periods, default=1))
            design = replace(design, effects=effects)
        self.builder = builder = Builder(design, history)
        sizes = tuning.SEARCHED_CASES, min(design.horizon, _MOST_REPEATS)
        cases = training_cases(history, design.horizon, warm_up(history, design), *sizes, seed)
        self._cases = cases = cases[~builder.is_holiday[cases.targets]]
        self._actual = cases.at_target(history.values)
        self._effects, self._sizes = cases.at_target(builder.effects), builder.sizes[cases.series]
        n_values = len(np.unique(cases.series * history.end + cases.targets))
        self.least_gain = tuning.SEARCH_GAIN / np.sqrt(max(n_values, 1))
        self.smoothing, self._errors = design.smoothing, dict[Smoothing, float]()

    @property
    def error(self) -> float:
        return self._error(self.smoothing)

    def sweep(self) -> None:
        self._try(self._years())
        self._try(self._levels())
        self._try(self._fades())
        for place in range(len(self.smoothing.seasons)):
            self._try(self._with_season(place, memory=each) for each in _SEASON_MEMORIES)
        shares = _SHARES + _POOLED_SHARES * (len(self.builder.sizes) > 1)
        for place in range(len(self.smoothing.seasons)):
            self._try(self._with_season(place, own=own, shared=shared) for own, shared in shares)
        self._try(self._trends())
        self._try(iter([replace(self.smoothing, follows_shifts=not self.smoothing.follows_shifts)]))

    def _try(self, others: Iterator[Smoothing]) -> None:
        found = min(others, key=self._error, default=self.smoothing)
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

    def _years(self) -> Iterator[Smoothing]:
        """Days may have a smooth season of a year. Hours leave that to the rules."""
        own, history = self.smoothing, self.builder.history
        cycles = history.timeline.cycles
        if "week" not in cycles or "day" in cycles or any(e.window > 1 for e in own.seasons):
            return
        period = round(YEAR / history.timeline.seconds)
        if history.span >= tuning.YEARS_FOR_A_SEASON * period:
            year = Season(period, 4, window=cycles["week"])
            for share in (0.6, 1):
                yield replace(own, seasons=(*own.seasons, replace(year, own=share)))

    def _levels(self) -> Iterator[Smoothing]:
        own = self.smoothing
        for memory in _MEMORIES:
            yield replace(own, recent_memory=memory, lasting_memory=memory)
            yield replace(own, recent_memory=min(memory, own.recent_memory), lasting_memory=memory)
            yield replace(own, recent_memory=memory, lasting_memory=max(memory, own.lasting_memory))

    def _fades(self) -> Iterator[Smoothing]:
        own = self.smoothing
        longer = [memory for memory in _MEMORIES[4::2] if memory > own.recent_memory]
        for half_life in _HALF_LIVES:
            for memory in (*longer, own.lasting_memory):
                yield replace(own, half_life=half_life, lasting_memory=memory)

    def _trends(self) -> Iterator[Smoothing]:
        own, period = self.smoothing, max(self.builder.design.periods, default=4)
        yield replace(own, trend_share=0)
        for memory in (period, 3 * period, 10 * period, 50 * period):
            for share in (0.5, 1):
                yield replace(own, trend_memory=min(memory, LONGEST_MEMORY), trend_share=share)

    def _with_season(self, place: int, **changes: float) -> Smoothing:
        seasons = list(self.smoothing.seasons)
        seasons[place] = replace(seasons[place], **changes)  # type: ignore[arg-type]
        return replace(self.smoothing, seasons=tuple(seasons))
