"""From a table's rows, as they come, to places in a history."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.numerics.arrays import LARGEST, Indices
from icfnn.series.history import History, check_size
from icfnn.series.timeline import HOUR, Timeline
from icfnn.tables.names import words_in
from icfnn.tables.table import Column, Feature, OptionalFeature, Table, counted, fold, quote_some
from icfnn.tables.values.datetimes import DAY
from icfnn.tables.values.labels import as_categories, as_written, positions_among
from icfnn.tables.writing import plain_values

_HOUR_WORDS = frozenset({"h", "hh", "hr", "hour", "hours"})
_MONTH_LEEWAY = 5 * DAY  # a month's last working day is still its end
_LAUNCH_STEPS = 12
_LONG_GAP, _GAP_RATIO, _LEAST_FILL = 100, 3, 0.1


@dataclass(frozen=True)
class Columns:
    """Those of a forecaster's tables. `hour` is added to a `time` that has only the date."""

    time: Feature
    hour: Feature | None
    series: Feature | None
    target: Feature
    inputs: tuple[Feature, ...]

    @property
    def keys(self) -> tuple[Feature, ...]:
        """Those that say which step of which series a row is."""
        return tuple(filter(None, (self.time, self.hour, self.series)))

    @property
    def observed(self) -> tuple[Feature, ...]:
        return (*self.keys, self.target, *(OptionalFeature(**vars(each)) for each in self.inputs))


@dataclass(frozen=True, eq=False)
class Placed:
    """A table's rows, each on a step of its own. `places` are those of their series in `names`."""

    names: tuple[str, ...]
    places: Indices
    positions: Indices
    columns: tuple[Column, ...]
    rows: Indices  # where each stood in the table
    warnings: tuple[str, ...]

    def take(self, rows: np.ndarray) -> "Placed":
        own = {name: getattr(self, name)[rows] for name in ("places", "positions", "rows")}
        return replace(self, columns=tuple(each.take(rows) for each in self.columns), **own)

    def added_to(self, history: History) -> History:
        used, places = np.unique(self.places, return_inverse=True)
        names = [self.names[each] for each in used]
        return history.with_cells(names, places, self.positions, self.columns)


def hour_column(table: Table, time: Column, others: Sequence[Column | None]) -> Column | None:
    """That which tells apart the rows of one date, if the dates have no time of day."""
    dates = time.values[~time.missing]
    if time.type != "date" or (dates.astype(np.int64) % DAY).any():
        return None
    for column in table.columns:
        is_named = len(words := words_in(column.name)) == 1 and words[0] in _HOUR_WORDS
        if is_named and column.type == "numeric" and column not in others:
            is_hour = np.isin(column.values, np.arange(25)).all()
            if is_hour and len(np.unique(dates)) < len(np.unique(_with_hours(time, column).values)):
                return column
    return None


def series_column(column: Column) -> Column:
    """Its labels stay as they were written: shop 007 is not shop 7."""
    column = as_written(column, na_is_label=True)
    if column.type != "date" and column.strays is None:
        return replace(as_categories(column), type="categorical")
    # A table that was read beforehand may have taken most of the names for numbers or dates.
    names = np.array(["" if each is None else str(each) for each in plain_values(column)], object)
    names = names if column.strays is None else np.where(column.missing, column.strays, names)
    labels, places = np.unique(np.append(names, ""), return_inverse=True)
    return Column(column.name, "categorical", places[:-1].astype(np.int32) - 1, tuple(labels[1:]))


def times_in(table: Table, columns: Columns) -> Column:
    for each in columns.keys:
        key = table.column(each.name)
        key = series_column(key) if each is columns.series else key
        if key.missing.any():
            row = int(key.missing.argmax()) + 1
            raise InputError(
                f"Row {row:,} has no value for {key.name!r}, so it cannot be placed in a series. "
                "Fill it in, or leave the row out.",
                row=row,
                column=key.name,
            )
    time = table.column(columns.time.name)
    if time.type != columns.time.type:
        kind = "dates" if columns.time.type == "date" else "numbers"
        raise InputError(f"Column {time.name!r} must hold {kind}.", column=time.name)
    return _with_hours(time, table.column(columns.hour.name)) if columns.hour else time


def place_rows(
    whole: Table,
    columns: Columns,
    history: History,
    wanted: Sequence[Feature],
    is_left_out: np.ndarray | None = None,
) -> Placed:
    """With those of the `wanted` columns that the table has. Series may be new to the history.

    Messages number the rows as the `whole` table does, whichever are left out.
    """
    table, rows = whole, np.arange(whole.n_rows)
    if is_left_out is not None and is_left_out.any():
        table, rows = whole.take(~is_left_out), rows[~is_left_out]
    time, timeline, warnings = times_in(table, columns), history.timeline, list(table.warnings)
    positions, is_closed = timeline.positions(time.values)
    if is_closed.any():
        row = int(is_closed.argmax())
        raise InputError(
            f"In row {rows[row] + 1:,}, {time.name!r} is {_shown(time, row)}. The series seldom "
            "had a row at that time of the week, so the model skips it. Leave the row out, or "
            "train again on a table that has such rows.",
            row=int(rows[row]) + 1,
            column=time.name,
        )
    warnings += _moved_rows(time, timeline, positions, rows)
    names: tuple[str, ...] = ("",)
    places = np.zeros(table.n_rows, dtype=np.intp)
    if columns.series:
        series = _as_known(series_column(table.column(columns.series.name)), history.series)
        names, places = series.labels, series.values.astype(np.intp)
    present = set(map(fold, table.names))
    own = tuple(_read(table, each, history, rows) for each in wanted if fold(each.name) in present)
    placed = Placed(names, places, positions, own, rows, tuple(warnings))
    return _without_repeats(placed, whole, time, timeline, columns)


def first_history(table: Table, columns: Columns, limits: Limits) -> tuple[History, list[str]]:
    """Of a training table. Rows without a target may give inputs that are known ahead."""
    time, wanted = times_in(table, columns), (columns.target, *columns.inputs)
    timeline = Timeline.of(time)
    positions, is_closed = timeline.positions(time.values)
    if is_closed.any():
        row = int(is_closed.argmax())
        note = (
            f"Left out {counted(int(is_closed.sum()), 'row')} at a time of the week when the "
            f"series seldom has a row, first {_shown(time, row)} in row {row + 1:,}. The model "
            "does not forecast such times. If it should, add a row for each of them."
        )
        table = replace(table, warnings=(*table.warnings, note))
    start = int(positions[0])
    names = tuple(each.name for each in wanted)
    blank = History(timeline, start, (), names, ((),) * len(names), np.empty((len(names), 0, 0)))
    placed = place_rows(table, columns, blank, wanted, is_closed)
    blank = replace(blank, start=int(placed.positions.min()))
    history, warnings = extended(blank, placed, columns, limits)
    # Shop 2 comes before shop 10.
    order = np.argsort([re.sub(r"\d+", lambda n: n[0].zfill(20), each) for each in history.series])
    return history.part(order, int(history.firsts.min()), history.cells.shape[2]), warnings


def extended(
    history: History, placed: Placed, columns: Columns, limits: Limits
) -> tuple[History, list[str]]:
    """The first of the placed columns is the target."""
    has_target = np.isin(placed.places, placed.places[~placed.columns[0].missing])
    is_kept = has_target | np.isin(placed.names, history.series)[placed.places]
    if not has_target.any():
        raise InputError(
            f"No row has a value for the target {columns.target.name!r}.",
            column=columns.target.name,
        )
    warnings = list(placed.warnings)
    if not is_kept.all():
        empty = [placed.names[each] for each in np.unique(placed.places[~is_kept])]
        warnings.append(f"Left out the series {quote_some(empty)}, with no value for the target.")
    placed = placed.take(is_kept)
    _check_span(history, placed, columns, limits)
    return _without_launches(placed.added_to(history), warnings), warnings


def _without_launches(history: History, warnings: list[str]) -> History:
    """Zeros before a series' first sale are no part of it, if chance cannot explain so many."""
    is_other = history.is_known & (history.values != 0)
    is_early = history.is_known & ~np.logical_or.accumulate(is_other, axis=1)
    n_early, n_later = is_early.sum(axis=1), (history.is_known & ~is_early).sum(axis=1)
    is_launch = (n_later >= _LAUNCH_STEPS) & (n_early * is_other.sum(axis=1) > 6 * n_later)
    if not is_launch.any():
        return history
    names = [history.series[each] for each in np.flatnonzero(is_launch)]
    whose = f" of the series {quote_some(names)}" * any(names)
    warnings.append(
        f"The zeros at the start{whose} are left out, since they look like the time before a "
        "launch and would pull the forecasts down."
    )
    history.cells[0, is_early & is_launch[:, None]] = np.nan  # these cells are a new copy
    return replace(history)


def gap_warnings(history: History, since: Indices | None = None) -> list[str]:
    """`since` is the step after which each series is looked at."""
    steps = np.arange(history.is_known.shape[1])
    after = history.firsts if since is None else since
    is_gap = ~history.is_known & (steps > after[:, None]) & (steps < history.lasts[:, None])
    if not (n_gaps := int(is_gap.sum())):
        return []
    first = history.written([int(is_gap.any(axis=0).argmax())])[0]
    return [
        f"{history.columns[0]!r} has no value for {counted(n_gaps, history.timeline.noun)}, first "
        f"{first}. Gaps count as unknown, and not as 0. If they mean 0, add those rows."
    ]


def _check_span(history: History, placed: Placed, columns: Columns, limits: Limits) -> None:
    """One mistyped year would make a history that is nearly all gaps."""
    known = history.start + np.flatnonzero(history.is_known.any(axis=0))
    positions, name = np.union1d(known, placed.positions), columns.time.name
    span, gaps = int(np.ptp(positions)) + 1, np.diff(positions)
    if len(gaps) and gaps.max() > max(_LONG_GAP, _GAP_RATIO * (span - gaps.max())):
        place = int(gaps.argmax())
        before, after = history.timeline.written(positions[place : place + 2])
        stray = positions[place + (2 * place >= len(gaps) - 1)]
        row = next((int(r) + 1 for r in placed.rows[placed.positions == stray]), None)
        raise InputError(
            f"{name!r} jumps from {before} to {after}, which is far longer than the span of all "
            f"its other rows. Correct the time{f' in row {row:,}' if row else ''}, or leave out "
            "the rows on one side of the jump.",
            row=row,
            column=name,
        )
    if len(positions) < _LEAST_FILL * span:
        raise InputError(
            f"The times in {name!r} are not regular: their usual step is "
            f"{history.timeline.length}, but only {len(positions):,} of {span:,} such steps have a "
            "row. Give one row for each hour, day, week or month, or set `date_format`.",
            column=name,
        )
    check_size(len(history.columns), len({*history.series, *placed.names}), span, limits)


def _read(table: Table, feature: Feature, history: History, rows: Indices) -> Column:
    column = replace(table.column(feature.name), name=feature.name)
    if column.missing.all():
        return Column(feature.name, "numeric", np.full(table.n_rows, np.nan))
    if feature.type == "categorical" and column.type != "date":
        return _as_known(as_categories(column), history.labels_of(feature.name))
    if column.type != "numeric":
        raise InputError(f"Column {feature.name!r} must hold numbers.", column=feature.name)
    if (is_huge := np.abs(column.values) > LARGEST / 1e50).any():
        row, value = int(rows[is_huge][0]) + 1, column.values[is_huge][0]
        raise InputError(
            f"In row {row:,}, column {feature.name!r} holds {value:g}, which is "
            "too large. If it marks a missing value, add it to `missing`.",
            row=row,
            column=feature.name,
        )
    return column


def _as_known(column: Column, known: Sequence[str]) -> Column:
    """With each label spelled as the history has it."""
    places = positions_among(column.labels, known)
    labels = [known[i] if i >= 0 else own for own, i in zip(column.labels, places, strict=True)]
    distinct, codes = np.unique(np.array(labels, dtype=object), return_inverse=True)
    values = np.append(codes, -1)[column.values].astype(np.int32)
    return replace(column, values=values, labels=tuple(distinct))


def _moved_rows(
    time: Column, timeline: Timeline, positions: Indices, rows: Indices
) -> Iterator[str]:
    distance = np.abs((timeline.times(positions) - time.values).astype(np.float64))
    is_moved = distance > (_MONTH_LEEWAY if timeline.unit == "month" else 0.05 * timeline.step)
    if not is_moved.any():
        return
    row = int(is_moved.argmax())
    seen = (
        f"The step is {timeline.length}, but {time.name!r} lies between two steps in "
        f"{counted(int(is_moved.sum()), 'row')}"
    )
    if (
        timeline.unit == "second"
        and timeline.step > DAY
        and is_moved.sum() > max(len(distance) / 2, 5)
    ):
        raise InputError(f"{seen}. Give one row for each day, week or month.", column=time.name)
    yield (
        f"{seen}. So {_shown(time, row)} in row {rows[row] + 1:,} counts as "
        f"{timeline.written(positions[[row]])[0]}."
    )


def _without_repeats(
    placed: Placed, table: Table, time: Column, timeline: Timeline, columns: Columns
) -> Placed:
    """Copies are dropped, and the two hours of a clock change are averaged. Others are refused."""
    placed = placed.take(np.lexsort((placed.positions, placed.places)))
    repeats = 1 + np.flatnonzero((np.diff(placed.positions) == 0) & (np.diff(placed.places) == 0))
    if not len(repeats):
        return placed
    differs = np.zeros(len(repeats), dtype=bool)
    for each in placed.columns:
        values = np.where(each.missing, np.inf, each.values)
        differs |= values[repeats] != values[repeats - 1]
    clashes, warnings = repeats[differs], list(placed.warnings)
    if n_copies := len(repeats) - len(clashes):
        first = placed.rows[repeats[~differs]].min() + 1
        warnings.append(
            f"Dropped {counted(n_copies, 'row')} that only repeated another, first row {first:,}."
        )
    if len(clashes):
        if not _is_clock_change(timeline, placed.positions[clashes], np.diff(clashes)):
            raise _clash(placed, int(clashes[0]), table, timeline, columns)
        when = timeline.written(placed.positions[clashes[:1]])[0]
        warnings.append(
            f"{time.name!r} has {when} twice, as when clocks go back. Each such time has the "
            "mean of its two rows."
        )
        for each in (column for column in placed.columns if not column.labels):
            pair = each.values[clashes - 1], each.values[clashes]
            each.values[clashes - 1] = np.fmax(*pair) / 2 + np.fmin(*pair) / 2
    kept = np.delete(np.arange(len(placed.rows)), repeats)
    return replace(placed.take(kept), warnings=tuple(warnings))


def _is_clock_change(timeline: Timeline, positions: Indices, distances: Indices) -> bool:
    """At most an hour comes twice, at night, and no more than once in half a year."""
    if timeline.unit != "second" or timeline.step > HOUR or (distances == 1).any():
        return False
    seconds = np.unique(timeline.times(positions).astype(np.int64))
    gaps, is_night = np.diff(seconds), (seconds + HOUR) % DAY <= 5 * HOUR
    per_change = np.unique((seconds + HOUR) // DAY, return_counts=True)[1]
    is_rare = (
        (gaps < HOUR) | (gaps > 150 * DAY)
    ).all() and per_change.max() <= HOUR / timeline.step
    return bool(is_night.all() and is_rare)


def _clash(
    placed: Placed, place: int, table: Table, timeline: Timeline, columns: Columns
) -> InputError:
    first, second = sorted(placed.rows[place - 1 : place + 1].tolist())
    when, name = timeline.written(placed.positions[[place]])[0], columns.time.name
    of_series = f" in the series {placed.names[placed.places[place]]!r:.80}" * bool(columns.series)
    keys = [
        each.name
        for each in table.columns
        if not columns.series and each.name != columns.target.name and _tells_apart(each, placed)
    ]
    advice = (
        f"If {keys[0]!r} tells several series apart, set `series` to it."
        if keys
        else f"Give one row for each {timeline.name}{' of each series' * bool(columns.series)}: "
        "add such rows up, or take their mean."
    )
    return InputError(
        f"Rows {first + 1:,} and {second + 1:,} are both for {when}{of_series}, with different "
        f"values. {advice}",
        row=second + 1,
        column=name,
    )


def _tells_apart(column: Column, placed: Placed) -> bool:
    values = column.values[placed.rows]
    distinct, codes = np.unique(values, return_inverse=True)
    pairs = np.unique(codes + len(distinct) * np.unique(placed.positions, return_inverse=True)[1])
    return 2 * len(distinct) <= len(values) and len(pairs) >= 0.99 * len(values)


def _with_hours(time: Column, hour: Column) -> Column:
    if (is_wrong := ~np.isin(hour.values, np.arange(25))).any():
        row = int(is_wrong.argmax()) + 1
        fault = f"In row {row:,}, {hour.name!r} must be a whole hour from 0 to 24."
        raise InputError(fault, row=row, column=hour.name)
    dates = time.values.astype("M8[D]").astype("M8[s]")
    return replace(time, values=dates + (hour.values * HOUR).astype("m8[s]"))


def _shown(time: Column, row: int) -> object:
    return plain_values(time.take(slice(row, row + 1)))[0]
