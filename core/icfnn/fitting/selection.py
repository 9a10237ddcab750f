"""Which columns of a table a model can learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.errors import InputError, LimitError
from icfnn.fitting.dependence import explained_share
from icfnn.fitting.leaks import leak_warnings
from icfnn.fitting.ordering import Hashes, content_of, random_order, row_hashes
from icfnn.fitting.roles import Roles
from icfnn.fitting.target_codes import code_warnings
from icfnn.inputs.exposure import unexposed_warnings
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.numerics.arrays import Indices
from icfnn.tables.cells import Cells
from icfnn.tables.names import number_in_name, words_in
from icfnn.tables.table import Column, Feature, Table, counted, quote_some
from icfnn.tables.values.labels import read_labels, with_labels
from icfnn.tables.values.targets import as_target, hint_of_classes, hint_of_na

_TREND = 0.1
_FEWEST_TO_JUDGE, _JUDGED_ROWS = 10, 100_000
_MOST_PHRASES, _MOST_WORDS = 1000, 5
_ADVICE = "To use one anyway, name it in `features`"
_ROW_ID = f"an id or row number, not a measurement. {_ADVICE}"
_ID_WORDS = frozenset({"id", "uuid", "guid", "pk", "rowid", "userid", "identifier"})
# These name quantities too, as in "Reynolds number" or "price index".
_COUNTER_WORDS = frozenset(
    {"#", "no", "nr", "num", "number", "numero", "nummer", "index", "idx", "row", "rownames"}
    | {"line", "record", "obs", "observation", "serial", "sample", "case", "key", "unnamed"}
)


@dataclass(frozen=True, eq=False)
class Selection:
    """The columns that training would use, in the rows that have a target.

    Attributes
    ----------
    inputs : Table
        The columns to learn from.
    target : Column
        It is categorical if it holds classes.
    warnings : tuple of str
        The table's own, and then the selection's.
    roles : Roles
        The `group`, `time`, `weight` and `exposure` columns.
    rows : ndarray or None
        Where each row stood in the table, if some were dropped.
    unused : tuple of Column
        The others.
    """

    inputs: Table
    target: Column
    warnings: tuple[str, ...]
    roles: Roles = Roles()  # noqa: RUF009
    rows: Indices | None = None
    unused: tuple[Column, ...] = ()
    # The inputs and those that `features` left out, in the table's order. They decide which rows
    # are held out, so that models of one table with other features can be compared.
    _usable: tuple[Column, ...] = ()

    @cached_property
    def hashes(self) -> Hashes:
        return row_hashes(self.target, self._usable or self.inputs.columns)

    def order(self, seed: int = 0) -> Indices:
        """The rows that have any weight, in a random order that their content decides."""
        roles, rows = self.roles, np.arange(self.inputs.n_rows)
        if weight := roles.whole_weight:
            rows = rows[weight.values > 0]
        ties = (content_of(column)[rows] for column in vars(roles).values() if column)
        return rows[random_order(self.hashes[rows], seed, *ties)]


def select_columns(
    table: Table,
    target: str,
    features: Sequence[str] | None = None,
    *,
    limits: Limits = DEFAULT_LIMITS,
    group: str | None = None,
    time: str | None = None,
    weight: str | None = None,
    task: str | None = None,
    positive: str | None = None,
    exposure: str | None = None,
) -> Selection:
    """Show which columns training would use, without training.

    Parameters
    ----------
    table : Table
        All the columns.
    target : str
        The column to predict.
    features : sequence of str, optional
        By default every usable column is an input. One that is named here need only vary.
    limits : Limits, optional
        The largest sizes to accept.
    group, time, weight, task, positive, exposure : str, optional
        As in `TrainingOptions`.

    Returns
    -------
    Selection
    """
    goal = table.column(target)
    typed = as_target(goal, task, positive, limits)
    roles = Roles.of(table, goal, group=group, time=time, weight=weight, exposure=exposure)
    apart = {
        "target": goal,
        "group": roles.group,
        "weight": roles.weight,
        "exposure": roles.exposure,
    }
    if features is None:
        chosen = [c for c in table.columns if c not in apart.values()]
    else:
        chosen = list(dict.fromkeys(map(table.column, features)))
        for role, column in apart.items():
            if column is not None and column in chosen:
                raise InputError(
                    f"The {role} {column.name!r} cannot be a feature too.", column=column.name
                )

    counters = {c.name for c in table.columns if c is not roles.time and _counts_rows(c)}
    warnings, rows, goal = [*table.warnings, *hint_of_na(goal, typed)], None, typed
    if roles.exposure and goal.type == "numeric":
        warnings += unexposed_warnings(goal, roles.exposure)
    elif task is None and goal.type == "numeric":
        warnings += hint_of_classes(goal)
    if (unknown := goal.missing).any():
        warnings.append(
            f"Dropped {counted(int(unknown.sum()), 'row')} with no value for the target "
            f"{goal.name!r}, first row {unknown.argmax() + 1:,}."
        )
        rows = np.flatnonzero(~unknown)
        goal, chosen = goal.take(rows), [column.take(rows) for column in chosen]
        table, roles = table.take(rows), roles.take(rows)
    if np.ptp(goal.values / 2) == 0 and len(goal.values) > 1:
        warnings.append(
            f"The target {goal.name!r} has the same value in every row, so there is nothing to "
            "learn. Check that it is the right column."
        )

    inputs = []
    set_aside: dict[str, list[str]] = {}
    chosen = list(map(_without_unused_labels, chosen))
    reasons = {column.name: _lack_of_variety(column) for column in chosen}
    if features is None:
        for column in chosen:
            if not reasons[column.name]:
                reasons[column.name] = _unfitness(column, chosen, limits)
        # With nothing else to predict from, 1 to n is the step of a series.
        if not all(reason or name in counters for name, reason in reasons.items()):
            reasons |= dict.fromkeys(counters & reasons.keys(), _ROW_ID)
    for column in chosen:
        if reason := reasons[column.name]:
            set_aside.setdefault(reason, []).append(column.name)
            continue
        limits.check("max_categories", len(column.labels), f"Column {column.name!r}")
        inputs.append(text_as_categories(column))
    notes = [f"Set aside {quote_some(names, 20)}: {why}." for why, names in set_aside.items()]
    if not inputs:
        raise InputError(" ".join(["No column is left to predict from.", *notes]))
    used = {each.name for each in (goal, *inputs, roles.weight, roles.exposure) if each}
    unused = tuple(column for column in table.columns if column.name not in used)
    usable = {column.name: column for column in inputs}
    for column in map(_without_unused_labels, unused if features is not None else ()):
        is_apart = column.name in (*counters, roles.group and roles.group.name)
        if not (is_apart or _lack_of_variety(column) or _unfitness(column, table.columns, limits)):
            usable[column.name] = column
    in_table = tuple(usable[name] for name in table.names if name in usable)
    selection = Selection(Table(tuple(inputs)), goal, (), roles, rows, unused, in_table)
    sample = selection.order()[:_JUDGED_ROWS]
    if goal.type == "numeric":
        notes += code_warnings(goal, inputs)
    goal, inputs = goal.take(sample), [column.take(sample) for column in inputs]
    notes += leak_warnings(inputs, goal)
    notes += filter(None, (_caution(c, goal, is_timed=time is not None) for c in inputs))
    return replace(selection, warnings=(*warnings, *notes))


def text_as_categories(column: Column) -> Column:
    """Its spellings are merged as they will be in rows to predict."""
    if column.type != "text":
        return column
    feature = Feature.of(replace(column, na_is_label="NA" in column.labels))
    merged = read_labels(column.name, Cells.of_values(column.labels), "categorical", feature, [])
    values = np.append(merged.values, np.int32(-1))[column.values]
    return replace(
        column,
        type="categorical",
        values=values,
        labels=merged.labels,
        na_is_label=merged.na_is_label,
    )


def used_as_quantity(name: str) -> str:
    return (
        f"Column {name!r} is used as a quantity, though its name suggests codes. If it holds "
        "codes, make it 'categorical' in `types`."
    )


def used_as_trend(name: str) -> str:
    return (
        f"The target drifts with the dates in {name!r}, or follows their cycles. Rows are held out "
        f"at random, so expect less accuracy on later dates. To measure that, set `time` to "
        f"{name!r}."
    )


def _without_unused_labels(column: Column) -> Column:
    if not column.labels:
        return column
    used = np.flatnonzero(np.bincount(column.values[~column.missing]))
    return column if len(used) == len(column.labels) else with_labels(column, used.tolist())


def _lack_of_variety(column: Column) -> str | None:
    present = column.values[~column.missing]
    if not len(present):
        return "no values"
    # A tick or a blank is a flag, while a constant with a few gaps is still a constant.
    n_gaps = len(column.values) - len(present)
    is_flag = len(present) >= 3 and n_gaps >= max(3, 0.1 * len(column.values))
    return None if is_flag or (present != present[0]).any() else "the same value in every row"


def _unfitness(column: Column, among: Sequence[Column], limits: Limits) -> str | None:
    if column.type == "text" or _is_prose(column):
        return f"text that seldom repeats, such as names or ids. {_ADVICE}"
    if column.type == "numeric" and _is_row_id(column, among):
        return _ROW_ID
    try:
        limits.check("max_categories", len(column.labels), "it")
    except LimitError as error:
        return str(error).removesuffix(".")
    return None


def _is_prose(column: Column) -> bool:
    """Sentences may recur, as stock replies do, but so many of them name no kinds."""
    if len(column.labels) <= _MOST_PHRASES:
        return False
    return bool(np.median([len(label.split()) for label in column.labels]) > _MOST_WORDS)


def _counts_rows(column: Column) -> bool:
    values = column.values
    if column.type != "numeric" or not _FEWEST_TO_JUDGE <= len(values) == values.max():
        return False
    return np.array_equal(np.sort(values), np.arange(1, len(values) + 1))


def _is_row_id(column: Column, among: Sequence[Column]) -> bool:
    words = words_in(column.name)
    is_unnamed = number_in_name(column.name) == 1 and len(among) > 1
    if not (is_unnamed or _is_named_id(column) or _COUNTER_WORDS.intersection(words[-1:])):
        return False
    values = column.values[~column.missing]
    if (values % 1).any() or len(np.unique(values)) < 0.9 * len(values):
        return False
    if _is_named_id(column) or words == ["unnamed"]:
        return True
    # A data frame's index is written without a name, and has gaps where rows were filtered out.
    is_index = is_unnamed and not all(number_in_name(each.name) for each in among)
    is_distinct = len(np.unique(values)) == len(values)
    return bool(np.ptp(values) < 2 * len(values) or (is_index and is_distinct))


def _is_named_id(column: Column) -> bool:
    words = words_in(column.name)
    return not _ID_WORDS.isdisjoint(words[:1] + words[-1:])


def _caution(column: Column, goal: Column, *, is_timed: bool) -> str | None:
    name = column.name
    if np.count_nonzero(~column.missing) < _FEWEST_TO_JUDGE:
        return None
    if column.type == "date" and not is_timed and explained_share(column, goal) >= _TREND:
        return used_as_trend(name)
    if column.type == "numeric" and _is_named_id(column) and not (column.values % 1 > 0).any():
        return used_as_quantity(name)
    return None
