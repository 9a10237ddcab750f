"""What makes a model a forecaster: its history, and how that becomes the rules' inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.numerics.arrays import LARGEST, Floats, require
from icfnn.options import MAX_HORIZON, Bounds
from icfnn.series.drivers import Input
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Design, Rows
from icfnn.series.intervals import StepIntervals, error_units
from icfnn.series.reading import Columns
from icfnn.series.smoothing import LONGEST_MEMORY, Cases

_MOST_AVERAGED = 100  # series


@dataclass(frozen=True)
class StepScores:
    """The backtest's errors so many steps ahead, beside those of repeating the last season."""

    step: int
    forecasts: int
    mae: float
    rmse: float
    seasonal_naive_mae: float
    seasonal_naive_rmse: float


@dataclass(frozen=True, eq=False)
class SeriesState:
    columns: Columns
    history: History
    design: Design
    intervals: StepIntervals
    bounds: Bounds  # of the forecasts
    is_whole: bool  # the target is a count, so intervals end at whole numbers
    by_step: tuple[StepScores, ...]
    naive_period: int  # of the seasonal naive forecast. With 1, it repeats the last value
    n_warnings: int  # of the model's. Those after them are of its last observations

    @cached_property
    def outlook(self) -> Rows:
        """Every series' coming steps. Only these are kept, since smoothing takes much memory."""
        return self._coming(self.history)

    @cached_property
    def seasons(self) -> Floats:
        """The sum of the seasons in the coming period, in the mean of the current series."""
        history, smoothing = self.history, self.design.smoothing
        period = max(each.period for each in smoothing.seasons)
        series = np.flatnonzero(history.lasts == history.end - 1)[:_MOST_AVERAGED]
        history = history.part(series, 0, history.end)
        cases = Cases.ahead(np.arange(len(series)), history.lasts, period)
        found = Builder(self.design, history).smoother.forecast(smoothing, cases)[1]
        means: Floats = found.reshape(-1, period).mean(axis=0)
        return means

    def first_inputs(self) -> tuple[Input, ...]:
        """Those of one series, which are quick to make and have the names that all have."""
        return self._coming(self.history.part(np.arange(1), 0, self.history.end)).inputs

    def _coming(self, history: History) -> Rows:
        cases = Cases.ahead(np.arange(len(history.series)), history.lasts, self.design.horizon)
        return Builder(self.design, history).rows(cases)

    def in_units(self, scaled: Floats, rows: Rows) -> Floats:
        """From the smoothed scale to the target's units, within its bounds."""
        return within(self.design.scale.back(scaled, rows.sizes), self.bounds)

    def forecasts(self, rows: Rows, results: Floats) -> Floats:
        """`results` are those of the rules."""
        return self.in_units(self.design.scale.adjusted(rows.baseline, results), rows)

    def ends(self, rows: Rows, results: Floats, level: float) -> tuple[Floats, Floats, list[str]]:
        scale = self.design.scale
        middles = scale.adjusted(rows.baseline, results)
        widths, warnings = self.intervals.half_widths(rows.cases.steps, level)
        widths = widths * error_units(scale, rows, middles)
        lower, middle, upper = (self.in_units(middles + side * widths, rows) for side in (-1, 0, 1))
        if self.is_whole:  # this leaves out no count that was inside
            lower = np.minimum(np.round(lower), np.floor(middle)) + 0.0
            upper = np.maximum(np.floor(upper + 1e-9), np.ceil(middle))
        return lower, upper, warnings

    def check(self) -> None:
        design, history, columns = self.design, self.history, self.columns
        history.check()
        design.smoothing.check()
        require(1 <= design.horizon <= MAX_HORIZON, "the horizon is out of range")
        self.intervals.check(design.horizon)
        read = (columns.target, *columns.inputs)
        require(tuple(each.name for each in read) == history.columns, "the columns are wrong")
        has_labels = [each.type == "categorical" for each in read]
        require(has_labels == list(map(bool, history.labels)), "the columns' types are wrong")
        is_dated = history.timeline.unit != "number"
        require(columns.time.type == ("date" if is_dated else "numeric"), "the time is wrong")
        require(is_dated or not (design.holidays or columns.hour), "only dates have holidays")
        require(columns.series or history.series == ("",), "the series have no column")
        named = sorted([*design.ahead, *design.fixed, *(name for name, _ in design.past)])
        require(named == sorted(history.columns[1:]), "an input has no role")
        numbers = [name for name in design.ahead if not history.labels_of(name)]
        require({*design.relative} <= {*numbers}, "a relative input is no number")
        periods = (*design.periods, *(each.period for each in design.smoothing.seasons))
        require(
            len(design.periods) <= 2 and all(1 < p <= history.end for p in periods),
            "a period is out of range",
        )
        require(all(0 <= lead <= LONGEST_MEMORY for _, lead in design.past), "a lead is wrong")
        require(0 <= design.scale.offset <= 1e3, "the scale's offset is out of range")
        require(abs(design.trained_until) <= 1e15, "trained_until is out of range")
        require(all(abs(end or 0) <= LARGEST for end in self.bounds), "a bound is out of range")
        drivers = {each.name: bool(each.labels) for each in Builder(design, history).drivers}
        for effect in design.effects:
            effect.check()
            require(drivers.get(effect.name) == bool(effect.labels), "an effect has no input")


def within(values: Floats, bounds: Bounds) -> Floats:
    low, high = bounds
    return values.clip(-LARGEST if low is None else low, LARGEST if high is None else high)
