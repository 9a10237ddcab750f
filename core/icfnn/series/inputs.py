"""From a history to the rows that the rules see. Each row uses only what was known at its origin.

Training, the backtest and a live forecast all come here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.inputs.parts import WEEKDAYS
from icfnn.numerics.arrays import Floats
from icfnn.series import filters
from icfnn.series.calendar import KINDS_OF_DAY, Calendar
from icfnn.series.drivers import Effect, Input, calendar_drivers, own_drivers
from icfnn.series.filters import lagged, moving_mean, or_else
from icfnn.series.history import History, column_of
from icfnn.series.scale import Scale, sizes_of
from icfnn.series.smoothing import Cases, Smoother, Smoothing
from icfnn.series.timeline import WEEK, YEAR
from icfnn.tables.names import free_name
from icfnn.tables.table import Table, counted

NO_ERROR = 1e-9  # the volatility of a series that has never strayed from its baseline


@dataclass(frozen=True, eq=False)
class Design:
    """All that training settles before it fits the rules."""

    horizon: int
    holidays: str | None
    keys: tuple[str, ...]  # the columns of the time and the series, whose names no input may take
    ahead: tuple[str, ...]  # the columns that are known ahead
    fixed: tuple[str, ...]  # those that have one value for each series
    relative: tuple[str, ...]  # those ahead whose sizes differ from series to series
    past: tuple[tuple[str, int], ...]  # the others, each with the steps by which it leads
    trained_until: int  # the position after the last that it has learned
    periods: tuple[int, ...]  # of the seasons that the history is long enough for, longest first
    scale: Scale
    effects: tuple[Effect, ...]
    smoothing: Smoothing


@dataclass(frozen=True, eq=False)
class Rows:
    """Some cases' inputs, and their baselines on the smoothed scale."""

    cases: Cases
    inputs: tuple[Input, ...]
    level: Floats
    season: Floats
    sizes: Floats
    volatility: Floats  # the series' recent error one step ahead

    def __getitem__(self, rows: np.ndarray) -> "Rows":
        inputs = tuple(replace(each, values=each.values[rows]) for each in self.inputs)
        arrays = (each[rows] for each in (self.level, self.season, self.sizes, self.volatility))
        return Rows(self.cases[rows], inputs, *arrays)

    @property
    def baseline(self) -> Floats:
        return self.level + self.season

    @property
    def have_erred(self) -> np.ndarray:
        """Marks the rows whose series had varied by their origin. Others can teach nothing."""
        return self.volatility > NO_ERROR

    @property
    def table(self) -> Table:
        return Table(tuple(column_of(each.name, each.values, each.labels) for each in self.inputs))


class Builder:
    """Makes the rows of one history."""

    def __init__(self, design: Design, history: History) -> None:
        self.design, self.history = design, history
        self._length = history.end + design.horizon
        self._timeline = timeline = history.timeline
        self._calendar = Calendar(timeline, history.start, self._length, design.holidays)
        self.sizes = sizes_of(history.values, design.trained_until - history.start)

    @cached_property
    def drivers(self) -> list[Input]:
        design = self.design
        own = own_drivers(self.history, design.ahead, design.fixed, design.relative, self._length)
        return self._named([*own, *calendar_drivers(self._calendar, len(self.sizes))])

    @cached_property
    def scaled(self) -> Floats:
        """The target on the smoothed scale."""
        values = self.history.values[:, : self.history.end]
        return self.design.scale.forward(values, self.sizes[:, None])

    @cached_property
    def effects(self) -> Floats:
        drivers, total = {each.name: each for each in self.drivers}, np.zeros(self.scaled.shape)
        for effect in self.design.effects:
            total += effect.of(drivers[effect.name])[:, : self.history.end]
        return total

    @cached_property
    def is_holiday(self) -> np.ndarray:
        """Marks the steps that smoothing skips."""
        if not (self.design.holidays and self._calendar.has_days):
            return np.zeros(self.history.end, dtype=bool)
        return np.asarray(self._calendar.kinds_of_day[: self.history.end] == 1)

    @cached_property
    def smoother(self) -> Smoother:
        values, is_known = self.scaled - self.effects, self.history.is_known[:, : self.history.end]
        # A series that begins with holidays has nothing else to go by.
        is_skipped = self.is_holiday & np.logical_or.accumulate(is_known & ~self.is_holiday, axis=1)
        values[is_skipped | self._outages] = np.nan
        return Smoother(values, self.design.periods, has_spikes=self.design.scale.kind != "rate")

    @property
    def _outages(self) -> np.ndarray:
        """Marks the first few zeros in a row, at steps that seldom have one. A rate has none."""
        values, cycles = self.history.values[:, : self.history.end], self._timeline.cycles
        is_zero = values == 0
        if self.design.scale.kind == "rate" or not is_zero.any():
            return np.zeros(values.shape, dtype=bool)
        period = max(self.design.periods, default=1)
        shares = lagged(filters.smoothed_by_phase(is_zero + 0 * values, period, 8), period)
        longest = cycles.get("day") or cycles.get("week") or 2
        is_brief = moving_mean(is_zero + 0 * values, longest + 1) < 1
        return np.asarray(is_zero & is_brief & (shares < tuning.OUTAGE_SHARE))

    def with_drivers(self, rows: Rows) -> Rows:
        """Rows of the same targets, with this history's values of the inputs known ahead."""
        own = self._of_drivers(rows.cases)
        return replace(rows, inputs=(*own, *rows.inputs[len(own) :]))

    def _of_drivers(self, cases: Cases) -> list[Input]:
        return [replace(each, values=cases.at_target(each.values)) for each in self.drivers]

    def rows(self, cases: Cases) -> Rows:
        level, season = self.smoother.forecast(self.design.smoothing, cases)
        inputs = [
            Input(f"{self._timeline.noun}s ahead", "level", cases.steps.astype(np.float64)),
            *self._of_level(cases, level),
            *self._of_seasons(cases, level, season),
            *self._of_calendar(cases),
            *self._of_past(cases),
        ]
        inputs = self._named([*self._of_drivers(cases), *inputs])
        volatility, sizes = cases.at_origin(self._volatility), self.sizes[cases.series]
        return Rows(cases, (*inputs,), level, season, sizes, volatility)

    @property
    def name_of_steps(self) -> str:
        return free_name(
            f"{self._timeline.noun}s ahead", {*self.history.columns, *self.design.keys}
        )

    def _named(self, inputs: list[Input]) -> list[Input]:
        """A column of the user's may have any name."""
        taken = {*self.history.columns, *self.design.keys}
        for place, each in enumerate(inputs):
            if each.name != each.source:
                inputs[place] = replace(each, name=free_name(each.name, taken))
                taken.add(inputs[place].name)
        return inputs

    def _departure(self, values: Floats, baselines: Floats) -> Floats:
        return or_else(self.design.scale.departure(values, baselines))

    def _of_level(self, cases: Cases, level: Floats) -> Iterator[Input]:
        """Without their seasons. The last value keeps any spike, which may be how a day starts."""
        seasons = self.design.smoothing.seasons
        means = {self._timeline.noun: filters.smoothed(self.smoother.with_spikes(seasons), 1)}
        if year := self._timeline.cycles.get("year"):
            means["year"] = moving_mean(self.smoother.deseasonalised(seasons), year)
        for name, each in means.items():
            departures = self._departure(cases.at_origin(each), level)
            yield Input(f"last {name}", "level", departures, neutral=0.0)

    def _of_seasons(self, cases: Cases, level: Floats, season: Floats) -> Iterator[Input]:
        cycles, periods = self._timeline.cycles, self.design.periods
        seasons, names = self.design.smoothing.seasons, {steps: n for n, steps in cycles.items()}
        if seasons:
            yield Input("season", "seasons", self._departure(level + season, level), neutral=0.0)
        for period in periods:
            cycle, values = names.get(period, "cycle"), self.smoother.deseasonalised(seasons)
            if cycle == "year":  # the level of years ago says nothing now
                values, now = values - moving_mean(values, period), 0 * level
            elif period == periods[0]:
                values, now = self.smoother.values, level + season
            else:  # the longer season differs from day to day
                now = level
            earlier = np.stack([cases.in_phase(values, period, further) for further in range(4)])
            for name, found in ((cycle, earlier[0]), (f"4 {cycle}s", filters.mean_of(earlier))):
                departures = self._departure(found - now + level, level)
                yield Input(
                    f"same {self._phase(cycle)}, last {name}", "seasons", departures, neutral=0.0
                )
        if "week" in cycles:
            yield from self._of_earlier_years(cases, cycles["week"])

    def _phase(self, cycle: str) -> str:
        """What two steps share if they lie whole cycles apart."""
        noun = "time" if self._timeline.noun == "step" else self._timeline.noun
        if cycle != "week":
            return noun
        return f"{noun} and weekday" if "day" in self._timeline.cycles else "weekday"

    def _of_earlier_years(self, cases: Cases, week: int) -> Iterator[Input]:
        """How far the series then rose above the baseline that it had at this origin's date."""
        smoothing, smoother = self.design.smoothing, self.smoother
        values = smoother.deseasonalised(smoothing.seasons)
        weeks = moving_mean(values, week)
        with_spikes = smoother.with_spikes(smoothing.seasons)
        rises, peaks = np.full((2, tuning.EARLIER_YEARS, len(cases)), np.nan)
        for earlier in range(tuning.EARLIER_YEARS):
            back = round((earlier + 1) * YEAR / WEEK) * week
            rows = np.flatnonzero((cases.origins >= back) & (cases.steps + week // 2 <= back))
            then = replace(cases[rows], origins=cases.origins[rows] - back)
            around = replace(then, steps=then.steps + week // 2).at_target(weeks)
            departure = self.design.scale.departure
            rises[earlier, rows] = departure(around, smoother.forecast(smoothing, then)[0])
            peaks[earlier, rows] = departure(then.at_target(with_spikes), around)
        for name, found in (("week", rises), (self._phase("year"), peaks)):
            # One year alone is a weak guide, so the mean is shrunk.
            means = or_else(found).sum(axis=0) / ((~np.isnan(found)).sum(axis=0) + 0.5)
            yield Input(f"same {name}, earlier years", "seasons", means, neutral=0.0)

    def _of_calendar(self, cases: Cases) -> Iterator[Input]:
        calendar, cycles, targets = self._calendar, self._timeline.cycles, cases.targets
        if "day" in cycles:
            yield Input("hour of day", "seasons", calendar.hours[targets], neutral=np.nan)
        if "week" in cycles:
            yield Input(
                "weekday", "seasons", 1.0 * calendar.weekdays[targets], WEEKDAYS, neutral=np.nan
            )
        if calendar.has_days and "day" not in cycles:
            yield Input("day of month", "seasons", calendar.days_of_month[targets], neutral=np.nan)
        if not self.design.holidays:
            return
        if calendar.has_days:
            yield Input(
                "day", "holidays", 1.0 * calendar.kinds_of_day[targets], KINDS_OF_DAY, neutral=0.0
            )
        if self._timeline.unit == "second":
            places, names = calendar.holidays
            yield Input("holiday", "holidays", 1.0 * places[targets], names, neutral=0.0)

    def _of_past(self, cases: Cases) -> Iterator[Input]:
        for name, lead in self.design.past:
            values, labels = self.history.of(name), self.history.labels_of(name)
            values = filters.smoothed(values, 1).round(12)
            places = np.minimum(cases.targets - lead, cases.origins).clip(min=0)
            found = values[cases.series, places]
            when = f"{counted(lead, self._timeline.noun)} before" if lead > 1 else "latest"
            if not labels:  # the baseline has already taken in its recent values
                usual = filters.smoothed(values, self.design.smoothing.lasting_memory + 10)
                found = or_else(found - cases.at_origin(usual))
                when += ", above its usual"
            yield Input(f"{name}, {when}", "inputs", found, labels, name, None if labels else 0.0)

    @cached_property
    def _volatility(self) -> Floats:
        smoothing, smoother = self.design.smoothing, self.smoother
        values = smoother.deseasonalised(smoothing.seasons)
        errors = np.abs(values - lagged(smoother.level(smoothing, smoothing.recent_memory), 1))
        memory = max(tuning.VOLATILITY_MEMORY, 2 * max(self.design.periods, default=1))
        # A young series leans on the others.
        counts = np.cumsum(~np.isnan(errors), axis=1)
        own = or_else(filters.smoothed(errors, memory))
        shared = or_else(filters.mean_of(np.where(counts > 0, own, np.nan)), 1.0)
        lasting = or_else(filters.smoothed(errors, 10 * memory))
        blended: Floats = (counts * (0.8 * own + 0.2 * lasting) + 2 * shared) / (counts + 2)
        return blended.clip(min=NO_ERROR)
