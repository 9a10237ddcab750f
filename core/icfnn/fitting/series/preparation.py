"""From a table and the options to a history, and all that can be refused before training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.errors import InputError
from icfnn.families.choice import family_for
from icfnn.fitting.checks import check_within
from icfnn.fitting.roles import Roles, named_column
from icfnn.fitting.selection import select_columns
from icfnn.limits import Limits
from icfnn.options import TrainingOptions
from icfnn.series import reading
from icfnn.series.calendar import holidays_in
from icfnn.series.history import History, check_size
from icfnn.series.reading import Columns
from icfnn.tables.table import Column, Feature, Table, counted, quote_some

FEWEST_VALUES = 12


@dataclass(frozen=True, eq=False)
class Prepared:
    columns: Columns
    history: History
    past: tuple[str, ...]
    warnings: tuple[str, ...]


def prepare_series(
    table: Table,
    target: str,
    features: Sequence[str] | None,
    options: TrainingOptions,
    limits: Limits,
) -> Prepared:
    goal = table.column(target)
    if goal.type != "numeric":
        raise InputError(
            f"A forecaster's target must hold numbers, but {goal.name!r} is {goal.type}. Set its "
            "type in `types`, or list its other values under `missing`.",
            column=goal.name,
        )
    time = Roles.of(table, goal, None, options.time, None).time
    assert time is not None
    series = _named(table, "series", options.series, [goal, time]) if options.series else None
    hour = reading.hour_column(table, time, [goal, series])
    keys = [each for each in (time, hour, series) if each]
    past = [_named(table, "past", name, [goal, *keys]) for name in options.past or ()]
    inputs, warnings = _inputs(table, goal, keys, features, past, limits)
    if hour:
        warnings.append(f"The hour in {hour.name!r} is added to the date in {time.name!r}.")
    columns = Columns(
        Feature.of(time),
        Feature.of(hour) if hour else None,
        Feature.of(reading.series_column(series)) if series else None,
        Feature.of(goal),
        tuple(map(Feature.of, inputs)),
    )
    history, of_rows = reading.first_history(table, columns, limits)
    check_within(options.bounds, goal)
    family_for(goal, options).check_range(goal)
    _check(history, time, options)
    check_size(
        len(history.columns), len(history.series), history.end + (options.horizon or 0), limits
    )
    warnings = [*of_rows, *warnings, *reading.gap_warnings(history)]
    own = tuple(each.name for each in inputs if each.name in {column.name for column in past})
    return Prepared(columns, history, own, tuple(dict.fromkeys(warnings)))


def _named(table: Table, option: str, name: str, taken: Sequence[Column]) -> Column:
    column = named_column(table, option, name)
    if column in taken:
        raise InputError(
            f"`{option}` cannot name {column.name!r}, which is the target, the time or the series.",
            column=column.name,
        )
    return column


def _inputs(
    table: Table,
    target: Column,
    keys: Sequence[Column],
    features: Sequence[str] | None,
    past: Sequence[Column],
    limits: Limits,
) -> tuple[list[Column], list[str]]:
    """They are chosen as a table's are."""
    time = keys[0]
    named = None if features is None else [*map(table.column, features), *past]
    offered = dict.fromkeys(table.columns if named is None else named)
    others = [each for each in offered if each not in (*keys, target)]
    warnings = []
    if dates := [each.name for each in others if each.type == "date"]:
        warnings.append(f"Set aside {quote_some(dates)}: a forecaster takes no dates as inputs.")
    others = [each for each in others if each.type != "date"]
    if not others or target.missing.all():
        return [], warnings
    own = Table((time, *others, target)).take(np.flatnonzero(~target.missing))
    names = None if named is None else own.names[:-1]
    found = select_columns(
        own, target.name, names, limits=limits, time=time.name, task="regression"
    )
    inputs = [each for each in found.inputs.columns if each.name != time.name]
    return inputs, [*warnings, *(w for w in found.warnings if repr(time.name) not in w)]


def _check(history: History, time: Column, options: TrainingOptions) -> None:
    longest, noun = int(history.is_informative.sum(axis=1).max()), history.timeline.noun
    whose = "the longest series has" if len(history.series) > 1 else "the series has"
    if longest < FEWEST_VALUES:
        raise InputError(
            f"A forecaster needs at least {FEWEST_VALUES} values, and {whose} {longest}."
        )
    if (options.horizon or 0) > longest:
        raise InputError(
            f"A horizon of {counted(options.horizon or 0, noun)} needs at least as many values, "
            f"and {whose} {longest}. The horizon counts steps, and a step here is "
            f"{history.timeline.length}."
        )
    if options.link == "log" and np.nanmin(history.values) < 0:
        name = history.columns[0]
        raise InputError(
            f"The log link needs a target that is never negative, but {name!r} has negative "
            "values.",
            column=name,
        )
    if options.holidays:
        holidays_in(options.holidays, 2000)
        if history.timeline.unit == "number":
            raise InputError(
                f"`holidays` needs dates, but {time.name!r} holds numbers.", column=time.name
            )
