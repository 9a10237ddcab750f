"""What is known of some series: each column's values, on the steps of one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.limits import Limits
from icfnn.numerics.arrays import LARGEST, Floats, Indices, require
from icfnn.series.timeline import Timeline
from icfnn.tables.table import Column

_SMOOTHING_BYTES, _COLUMN_BYTES = 120, 16  # held at once, for each step of each series


@dataclass(frozen=True, eq=False)
class History:
    """`cells` is (columns, series, steps), with NaN for a gap. The target is the first column.

    An input may be known beyond the target's last value. A category is its place in `labels`.
    """

    timeline: Timeline
    start: int  # the first step's position on the timeline
    series: tuple[str, ...]  # their names. A lone series that no column names has ""
    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]  # for each column. A number has none
    cells: Floats

    @property
    def values(self) -> Floats:
        """The target's."""
        values: Floats = self.cells[0]
        return values

    @cached_property
    def is_known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def firsts(self) -> Indices:
        """Each series' first step with a target."""
        firsts: Indices = self.is_known.argmax(axis=1)
        return firsts

    @cached_property
    def lasts(self) -> Indices:
        lasts: Indices = self.is_known.shape[1] - 1 - self.is_known[:, ::-1].argmax(axis=1)
        return lasts

    @property
    def end(self) -> int:
        """The number of steps up to the last target."""
        return int(self.lasts.max()) + 1

    @property
    def span(self) -> int:
        """The steps of the longest series."""
        return int((self.lasts - self.firsts).max()) + 1

    @cached_property
    def is_informative(self) -> np.ndarray:
        """As `is_known`, but without series that have always been 0, unless all have."""
        has_others = (self.is_known & (self.values != 0)).any(axis=1, keepdims=True)
        return self.is_known & has_others if has_others.any() else self.is_known

    def of(self, column: str) -> Floats:
        values: Floats = self.cells[self.columns.index(column)]
        return values

    def labels_of(self, column: str) -> tuple[str, ...]:
        return self.labels[self.columns.index(column)]

    def written(self, steps: Sequence[int] | Indices) -> list[str | float]:
        """The times of these steps, as JSON holds them."""
        return self.timeline.written(self.start + np.asarray(steps, dtype=np.intp))

    def part(self, series: Indices, first: int, end: int) -> "History":
        """Those of these series that have a target among these steps."""
        series = series[self.is_known[series, first:end].any(axis=1)]
        names = tuple(self.series[each] for each in series)
        cells = self.cells[:, series, first:end]
        return replace(self, start=self.start + first, series=names, cells=cells)

    def until(self, end: int) -> "History":
        return self.part(np.arange(len(self.series)), 0, end)

    def with_cells(
        self, names: Sequence[str], places: Indices, positions: Indices, columns: Sequence[Column]
    ) -> "History":
        """With some rows, whose series are `names` at `places`. A blank cell changes nothing."""
        series = tuple(dict.fromkeys([*self.series, *names]))
        start = int(positions.min(initial=self.start))
        end = max(self.start + self.cells.shape[2], int(positions.max(initial=start)) + 1)
        cells = np.full((len(self.columns), len(series), end - start), np.nan)
        n_series, length = self.cells.shape[1:]
        cells[:, :n_series, self.start - start :][:, :, :length] = self.cells
        rows, labels = _places_of(names, series)[places], list(self.labels)
        for column in columns:
            own, known = self.columns.index(column.name), ~column.missing
            values = column.values[known]
            if column.labels:
                labels[own] = tuple(dict.fromkeys([*labels[own], *column.labels]))
                values = _places_of(column.labels, labels[own])[values]
            cells[own, rows[known], positions[known] - start] = values
        return History(self.timeline, start, series, self.columns, tuple(labels), cells)

    def merged(self, later: "History") -> "History":
        """With the values of another of the same columns and timeline, which prevail."""
        series, steps = np.nonzero(~np.isnan(later.cells).all(axis=0))
        columns = map(column_of, later.columns, later.cells[:, series, steps], later.labels)
        return self.with_cells(later.series, series, later.start + steps, list(columns))

    def check(self) -> None:
        self.timeline.check()
        sizes = len(self.columns), len(self.series)
        require(self.cells.shape[:2] == sizes and self.cells.size, "the history is uneven")
        require(sizes == (len({*self.columns}), len({*self.series})), "a name comes twice")
        require(len(self.labels) == sizes[0] and not self.labels[0], "the labels are wrong")
        require(self.is_known.any(axis=1).all(), "a series has no values")
        require(not (np.abs(self.cells) > LARGEST).any(), "the history has too large a value")
        reach = (abs(self.start) + self.cells.shape[2]) * self.timeline.seconds
        require(abs(self.start) <= 1e15 and reach < 3e11, "the history's times are out of range")
        for labels, cells in zip(self.labels, self.cells, strict=True):
            is_placed = np.isin(cells, np.arange(len(labels))) | np.isnan(cells)
            require(not labels or is_placed.all(), "a category of the history has no label")


def check_size(n_columns: int, n_series: int, n_steps: int, limits: Limits) -> None:
    size = (_SMOOTHING_BYTES + _COLUMN_BYTES * n_columns) * n_series * n_steps
    limits.check(
        "max_unpacked_bytes", size, f"A history of {n_series:,} series and {n_steps:,} steps"
    )


def column_of(name: str, cells: Floats, labels: tuple[str, ...]) -> Column:
    """From numbers, or from places in `labels`."""
    if not labels:
        return Column(name, "numeric", cells, is_declared=True)
    places = np.where(np.isnan(cells), -1, cells).astype(np.int32)
    return Column(name, "categorical", places, labels, is_declared=True)


def _places_of(names: Sequence[str], among: Sequence[str]) -> Indices:
    places = {name: place for place, name in enumerate(among)}
    return np.array([places[name] for name in names], dtype=np.intp)
