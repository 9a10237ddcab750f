"""Categories that have an order. Training sees each one's place in it, as a number."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.knowledge.statements import about
from icfnn.fitting.selection import Selection, text_as_categories
from icfnn.options import TrainingOptions
from icfnn.tables.names import tidy
from icfnn.tables.table import Column, Table, fold, position_of, quote_some
from icfnn.tables.values.labels import as_categories, as_written, positions_among
from icfnn.tables.values.missing import is_missing_label


def with_ordered_text(table: Table, options: TrainingOptions) -> Table:
    """Labels that have an order are no free text, however seldom they repeat."""
    named = set(map(fold, options.ordered or ()))
    columns = (text_as_categories(c) if fold(c.name) in named else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def with_places(selection: Selection, options: TrainingOptions) -> Selection:
    """Each ordered input becomes numeric, and keeps its `order`. No other has one."""
    inputs, given = selection.inputs, dict[int, Sequence[str]]()
    with about("`ordered`"):
        for name, labels in (options.ordered or {}).items():
            if fold(name) not in map(fold, inputs.names):
                raise InputError(
                    f"{name!r} is not an input. The inputs are {quote_some(inputs.names, 20)}.",
                    column=name,
                )
            if given.setdefault(position_of(name, inputs.names), labels) is not labels:
                raise InputError(f"{name!r} is named twice.", column=name)
        columns = list(inputs.columns)
        for position, column in enumerate(columns):
            if column.order and column.type == "numeric":
                continue
            if given.get(position):
                columns[position] = _placed(column, given[position])
            elif column.order:  # a data frame's own
                order = [label for label in column.order if _is_label(label, column)]
                is_wanted = options.method == "sparse" and position not in given
                is_sound = len(set(map(fold, order))) == len(order) > 1
                is_usable = (
                    is_wanted and is_sound and -1 not in positions_among(column.labels, order)
                )
                columns[position] = (
                    _placed(column, order) if is_usable else replace(column, order=())
                )
    if all(new is old for new, old in zip(columns, inputs.columns, strict=True)):
        return selection
    usable = selection._usable or inputs.columns  # so that the same rows are held out
    return replace(selection, inputs=replace(inputs, columns=tuple(columns)), _usable=usable)


def _is_label(text: str, column: Column) -> bool:
    is_missing = is_missing_label(text) or text in column.missing_markers
    return not is_missing or (text == "NA" and column.na_is_label)


def _placed(column: Column, labels: Sequence[str]) -> Column:
    name, order = column.name, tuple(map(tidy, labels))
    if column.type == "date":
        raise InputError(f"{name!r} holds dates, which have an order already.", column=name)
    if column.written and (column.type == "numeric" or "NA" in order):
        column = as_written(column, na_is_label="NA" in order)
    column = replace(as_categories(replace(column, order=())), name=name, header=column.header)
    column = replace(column, na_is_label=column.na_is_label or "NA" in order)
    if gaps := [label for label in order if not _is_label(label, column)]:
        raise InputError(
            f"{gaps[0]!r} is read as a missing value, which has no place in the order of {name!r}. "
            "Leave it out of the list.",
            column=name,
        )
    folded = list(map(fold, order))
    if len(set(folded)) < len(folded):
        twice = next(each for i, each in enumerate(order) if folded[i] in folded[:i])
        raise InputError(f"The order of {name!r} has {twice[:80]!r} twice.", column=name)
    places = np.array([*positions_among(column.labels, order), np.nan])[column.values]
    if (places < 0).any():
        absent = (column.labels[i] for i in np.unique(column.values[places < 0]))
        raise InputError(
            f"The order of {name!r} lacks {quote_some(absent)}, which the table has. List every "
            "label, or add to `missing` those that mean no value.",
            column=name,
        )
    return replace(column, type="numeric", values=places, labels=(), order=order, written=None)
