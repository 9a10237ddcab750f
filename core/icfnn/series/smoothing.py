"""A series' baseline: its level, trend and seasons, by exponential smoothing.

Every array has a row for each series and a column for each step, and holds what was known then.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats, Indices, require
from icfnn.series import filters
from icfnn.series.filters import lagged, moving_mean, or_else, smoothed

LONGEST_MEMORY = 1e6


@dataclass(frozen=True)
class Season:
    """Its index is `own` times the series' own, and `shared` times the mean of all the series'."""

    period: int
    memory: float  # in periods
    own: float = 1.0
    shared: float = 0.0
    window: int = 1  # the neighbouring steps that an index is the mean of, as in a year of days


@dataclass(frozen=True)
class Smoothing:
    """The memories are in steps. A forecast starts at the recent level and fades to the lasting."""

    seasons: tuple[Season, ...]  # each is of what those before it leave
    recent_memory: float
    lasting_memory: float
    half_life: float  # of that fading
    trend_memory: float
    trend_share: float
    follows_shifts: bool  # whether the levels start afresh after a sudden, lasting change

    def check(self) -> None:
        memories = [self.recent_memory, self.lasting_memory, self.trend_memory, self.half_life]
        memories += [number for each in self.seasons for number in (each.memory, each.period)]
        shares = [self.trend_share, *(s for each in self.seasons for s in (each.own, each.shared))]
        require(all(1 <= each <= LONGEST_MEMORY for each in memories), "a memory is out of range")
        require(all(1 <= e.window < e.period for e in self.seasons), "a window is out of range")
        require(len(self.seasons) <= 2 and all(0 <= s <= 1 for s in shares), "a share is wrong")


@dataclass(frozen=True, eq=False)
class Cases:
    """Forecasts to make: each is of one series, from its last known step, so many steps ahead."""

    series: Indices
    origins: Indices
    steps: Indices

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: np.ndarray) -> "Cases":
        return Cases(self.series[rows], self.origins[rows], self.steps[rows])

    @cached_property
    def targets(self) -> Indices:
        return self.origins + self.steps

    def at_origin(self, values: Floats) -> Floats:
        return values[self.series, self.origins]

    def at_target(self, values: Floats) -> Floats:
        return values[self.series, self.targets]

    def in_phase(self, values: Floats, period: int, further: int = 0) -> Floats:
        """The last known that lies whole periods before the target, or so many periods further."""
        places = self.targets - period * (-(-self.steps // period) + further)
        return np.where(places >= 0, values[self.series, places.clip(min=0)], np.nan)

    @classmethod
    def ahead(cls, series: Indices, origins: Indices, horizon: int) -> "Cases":
        """Every step from each of these origins."""
        steps = np.tile(np.arange(1, horizon + 1), len(origins))
        return cls(series.repeat(horizon), origins.repeat(horizon), steps)


class Smoother:
    """Some series under any `Smoothing`. What several of those share is worked out once."""

    def __init__(self, values: Floats, periods: tuple[int, ...], *, has_spikes: bool) -> None:
        """`periods` are those that seasons may have, the longest first."""
        self.observed, self._has_spikes = values, has_spikes
        self._longest = periods[0] if periods else 1
        self._window = max(tuning.SHIFT_STEPS, periods[-1] if periods[1:] else 0)
        self._starts = (~np.isnan(values)).argmax(axis=1)
        self._kept: dict[Hashable, Floats] = {}
        self.values = self._without_spikes(values) if has_spikes else values

    def forecast(self, smoothing: Smoothing, cases: Cases) -> tuple[Floats, Floats]:
        """The level with its trend, and the sum of the seasons."""
        recent, lasting = (
            cases.at_origin(self.level(smoothing, memory))
            for memory in (smoothing.recent_memory, smoothing.lasting_memory)
        )
        level = lasting + (recent - lasting) * 0.5 ** (cases.steps / smoothing.half_life)
        if smoothing.trend_share:
            trend = smoothing.trend_share * cases.at_origin(self._trend(smoothing.trend_memory))
            damping = tuning.TREND_DAMPING
            level = level + trend * damping * (1 - damping**cases.steps) / (1 - damping)
        seasons, total = smoothing.seasons, np.zeros(len(cases))
        for count, season in enumerate(seasons, 1):
            centred = replace(cases, steps=cases.steps + season.window // 2)
            index, shared = (
                centred.in_phase(e, season.period) for e in self._indices(seasons[:count])
            )
            # A series' own first indices rest on the whole of its first period.
            is_young = cases.origins + 1 < self._starts[cases.series] + season.period
            total += or_else(np.where(is_young, (season.own + season.shared) * shared, index))
        return level, total

    def level(self, smoothing: Smoothing, memory: float) -> Floats:
        """A mean of earlier values lags behind a trend, by their mean age."""
        key = smoothing.seasons, smoothing.follows_shifts, memory
        values = self.deseasonalised(smoothing.seasons)
        restarts = self.shifts(smoothing.seasons) if smoothing.follows_shifts else None
        level = self._once(("level", key), lambda: smoothed(values, memory, restarts))
        if not smoothing.trend_share:
            return level
        now = np.arange(values.shape[1], dtype=np.float64)
        ages = self._once(("age", key), lambda: now - smoothed(now + 0 * values, memory, restarts))
        return level + smoothing.trend_share * self._trend(smoothing.trend_memory) * ages

    def deseasonalised(self, seasons: tuple[Season, ...]) -> Floats:
        """Each value less the indices that were known before it came."""
        if not seasons:
            return self.values

        def compute() -> Floats:
            index = lagged(self._indices(seasons)[0], seasons[-1].period - seasons[-1].window // 2)
            return self.deseasonalised(seasons[:-1]) - or_else(index)

        return self._once(("deseasonalised", seasons), compute)

    def with_spikes(self, seasons: tuple[Season, ...]) -> Floats:
        """As `deseasonalised`, but as they were observed."""
        return self.deseasonalised(seasons) + self.observed - self.values

    def shifts(self, seasons: tuple[Season, ...]) -> np.ndarray:
        """Marks the steps whose latest values are far from those before them."""

        def compute() -> np.ndarray:
            values, window = self.deseasonalised(seasons), self._window
            earlier = lagged(moving_mean(values, 2 * window), window)
            change = moving_mean(values, window) - earlier
            usual = lagged(filters.usual_size(change, 50 * window, 4 * window), 2 * window)
            return np.abs(change) > tuning.SHIFT_SIZE * usual

        return self._once(("shifts", seasons), compute)

    def _indices(self, seasons: tuple[Season, ...]) -> Floats:
        """Of the last of these seasons: each series' index, and their mean."""
        *before, season = seasons
        period = season.period

        def detrended() -> Floats:
            values = self._detrended(self.deseasonalised(tuple(before)), period)
            if season.window == 1:
                return values
            return np.where(
                self._in_first(season.window), np.nan, moving_mean(values, season.window)
            )

        def own() -> Floats:
            values = self._once(("detrended", *before, period), detrended)
            return filters.smoothed_by_phase(values, period, season.memory)

        def blended() -> Floats:
            index = self._once(("own", *before, period, season.memory), own)
            shared = filters.mean_of(np.where(self._in_first(period), np.nan, index))
            index = season.own * or_else(index, shared) + season.shared * or_else(shared, index)
            return np.stack([index, np.broadcast_to(shared, index.shape)])

        return self._once(("index", seasons), blended)

    def _trend(self, memory: float) -> Floats:
        def compute() -> Floats:
            growth = (self.values - lagged(self.values, self._longest)) / self._longest
            return or_else(smoothed(self._held_near(growth, 0 * growth), memory))

        return self._once(("trend", memory), compute)

    def _without_spikes(self, values: Floats) -> Floats:
        period = self._longest
        season = 0 * values
        if period > 1:
            earlier = range(period, 6 * period, period)
            season = filters.median_of_lags(self._detrended(values, period), earlier, 2)
        return self._held_near(
            values, season + filters.median_of_lags(values - season, range(1, 4), 2)
        )

    def _detrended(self, values: Floats, period: int) -> Floats:
        """Less the mean of the period that ends there, or in a first period, of the whole of it."""
        means = moving_mean(values, period)
        ends = self._starts[:, None] + period - 1
        first = np.take_along_axis(filters.padded(means, means.shape[1] + period), ends, axis=1)
        return values - np.where(self._in_first(period), first, means)

    def _in_first(self, period: int) -> np.ndarray:
        return np.asarray(np.arange(self.observed.shape[1]) < self._starts[:, None] + period - 1)

    def _held_near(self, values: Floats, expected: Floats) -> Floats:
        """A value that is very far from what was expected counts as only a little way off."""
        if not self._has_spikes:
            return values
        deviations = values - expected
        usual = filters.usual_size(deviations, 50 * self._window, 8)
        held = expected + np.sign(deviations) * tuning.HELD_SIZE * usual
        return np.where(np.abs(deviations) > tuning.SPIKE_SIZE * usual, held, values)

    def _once(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]
