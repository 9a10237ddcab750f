"""A forecaster's observations extend its history. Its rules stay as they are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.checks import check_within
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.numerics.arrays import Indices
from icfnn.series import reading
from icfnn.series.history import History
from icfnn.series.reading import Placed
from icfnn.series.state import SeriesState
from icfnn.series.timeline import YEAR
from icfnn.tables.table import Table, counted, quote_some

_SUSPECT_FACTOR = 5.0
_CLOSED_STEPS = 7  # so many zeros may be a closure


@dataclass(frozen=True, eq=False)
class Extension:
    """A batch of observations, checked against a forecaster's history."""

    state: SeriesState
    rows: Placed  # those that have a target, which is their first column
    history: History  # with all the rows
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, table: Table, limits: Limits) -> "Extension":
        state = model.engine.state
        if not table.n_rows:
            raise InputError("There are no rows.")
        columns, target = state.columns, table.column(model.target)
        placed = reading.place_rows(
            table, columns, state.history, (columns.target, *columns.inputs)
        )
        history, warnings = reading.extended(state.history, placed, columns, limits)
        check_within(model.options.bounds, target)
        model.family.check_range(target)
        return cls(state, placed.take(~placed.columns[0].missing), history, tuple(warnings))

    @property
    def doubt(self) -> str | None:
        """Why the batch looks like a mistake, such as one of units. Growth does not look so."""
        return self._doubt_of_times() or self._doubt_of_values()

    def _doubt_of_times(self) -> str | None:
        history, positions = self.state.history, self.rows.positions
        last, timeline = history.start + history.end - 1, history.timeline
        times = np.union1d([last], positions[positions > last])
        gaps = np.diff(times)
        is_long = (gaps > 2) & (gaps * timeline.seconds > 0.9 * YEAR)
        if not is_long.any():
            return None
        start, end = timeline.written(times[is_long.argmax() :][:2])
        return f"The time jumps from {start} to {end}, with no rows between. Check its year."

    def _doubt_of_values(self) -> str | None:
        before, rows = self.state.history, self.rows
        series = _series_in(before, rows)
        y, series = rows.columns[0].values[series >= 0], series[series >= 0]
        low, high = (each(before.values, axis=1)[series] for each in (np.nanmin, np.nanmax))
        size = np.maximum(np.abs(low), np.abs(high))
        is_far = (np.abs(y) > _SUSPECT_FACTOR * size) & (size > 0)
        is_far |= (low > 0) & (y < low / _SUSPECT_FACTOR) & ((y != 0) | (len(y) > _CLOSED_STEPS))
        if 2 * is_far.sum() <= len(y):
            return None
        first = int(is_far.argmax())
        return (
            f"In {counted(int(is_far.sum()), 'row')}, {before.columns[0]!r} is far from all of its "
            f"series' history, such as {y[first]:.6g} where the history lies between "
            f"{low[first]:.6g} and {high[first]:.6g}. Check its unit."
        )

    def notes(self) -> Iterator[str]:
        before, after, rows = self.state.history, self.history, self.rows
        yield from self.warnings
        if doubt := self.doubt:
            yield (
                f"{doubt} They were added, which harms the forecasts if they are wrong. To correct "
                "them, send the right values for the same times."
            )
        shift, (n_series, length) = before.start - after.start, before.values.shape
        overlap = after.values[:n_series, shift : shift + length]
        if n_changed := int((np.abs(overlap - before.values) > 0).sum()):
            yield f"Corrected {counted(n_changed, 'value')} that the history already had."
        if new := after.series[n_series:]:
            yield f"Added the series {quote_some(new)}."
        yield from reading.gap_warnings(
            after, np.append(before.lasts + shift, after.firsts[n_series:])
        )
        given = {each.name for each in rows.columns if not each.missing.all()}
        series = _series_in(after, rows)
        steps, fixed = rows.positions - after.start, self.state.design.fixed
        absent = (n for n in after.columns[1:] if n not in given and n not in fixed)
        if lacking := [n for n in absent if np.isnan(after.of(n)[series, steps]).any()]:
            yield (
                f"The rows have no {quote_some(lacking)}, so its effect on these values is "
                "mistaken for a change in the series' level, which can bias the forecasts. Send it "
                "with each row."
            )
        if self.state.bounds[0] == 0 and rows.columns[0].values.min() < 0:
            yield (
                "The target has never been negative before, so no forecast goes below 0. If the "
                "negative values are real, train the model again."
            )


def _series_in(history: History, rows: Placed) -> Indices:
    """The place of each row's series, or -1 for one that the history lacks."""
    places = {name: place for place, name in enumerate(history.series)}
    return np.array([places.get(name, -1) for name in rows.names])[rows.places]


def extend(model: Model, table: Table, limits: Limits) -> Model:
    extension = Extension.of(model, table, limits)
    return with_history(model, extension.history, tuple(extension.notes()))


def with_history(model: Model, history: History, notes: tuple[str, ...] = ()) -> Model:
    """Its warnings are those of its training, and then these."""
    state = model.engine.state
    return replace(
        model,
        series=replace(state, history=history),
        metrics=replace(model.metrics, n_rows=int(history.is_known.sum())),
        warnings=tuple(dict.fromkeys([*model.warnings[: state.n_warnings], *notes])),
    )
