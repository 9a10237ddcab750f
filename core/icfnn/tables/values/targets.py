"""Whether a target holds amounts or classes, and which classes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.numerics.arrays import Floats
from icfnn.tables.cells import spell
from icfnn.tables.names import words_in
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import Column, fold, quote_some
from icfnn.tables.values.labels import (
    as_categories,
    as_written,
    is_padded,
    positions_among,
    value_of,
    with_labels,
)
from icfnn.tables.values.numerals import is_number

# So many numbers among a few words are amounts with some cells that could not be read.
_MANY_NUMBERS = 10
_DENIALS = frozenset({"no", "not", "non", "-", "−"})


def as_target(column: Column, task: str | None, positive: str | None, limits: Limits) -> Column:
    """A numeric column, or a categorical one whose labels are the classes in their order."""
    if (
        task == "classification"
        and column.written
        and not (column.is_declared and not column.labels)
    ):
        column = as_written(column, na_is_label=_is_na_a_class(column.written.labels))
    if column.missing.all():
        raise InputError(f"The target {column.name!r} has no values.", column=column.name)
    if task == "classification" or (task is None and column.type != "numeric"):
        _check_labelled(column, is_asked=task is not None or column.is_declared)
        return _ordered(as_categories(column), positive, limits)
    if column.type != "numeric":
        raise _not_numeric(column, "must be numeric")
    if positive is not None:
        raise InputError("`positive` names a class, so it needs the task 'classification'.")
    return column


def reading_for(
    target: str, task: str | None, options: ReadOptions, series: str | None = None
) -> ReadOptions:
    """Classes and series' names are read as written: as numbers, 1.1 and 1.10 would be one."""
    types, labelled = options.types or {}, target if task == "classification" else series
    if labelled is None or fold(labelled) in map(fold, types):
        return options
    return replace(options, types={**types, labelled: "categorical"})


def hint_of_na(read: Column, target: Column) -> list[str]:
    """If `as_target` has made a class of what was read as missing."""
    if read.na_is_label or not target.na_is_label:
        return []
    return [
        f"The classes of {target.name!r} are codes, so 'NA' was read as a class too. If it means "
        "that there is no value, add it to `missing`."
    ]


def hint_of_classes(column: Column) -> list[str]:
    """For a numeric target whose task was not given."""
    values = column.values[~column.missing]
    low, high = values.min(), values.max()
    if (low, high) not in ((0, 1), (-1, 1), (1, 2)) or ((low < values) & (values < high)).any():
        return []
    return [
        f"The target {column.name!r} holds only {low:g} and {high:g}, and is predicted as a "
        "number. For labels and probabilities, set `task` to 'classification'."
    ]


def check_classes(name: str, labels: Sequence[str], limits: Limits) -> None:
    if len(labels) == 1:
        raise InputError(
            f"The target {name!r} has only one class, {labels[0][:80]!r}. It takes rows of two or "
            "more to learn to tell them apart.",
            column=name,
        )
    limits.check("max_classes", len(labels), f"The target {name!r}, with {len(labels):,} values,")


def class_positions(column: Column, classes: Sequence[str]) -> Floats:
    """Of each row's label among a model's classes, or NaN where it is missing."""
    column = as_categories(column)
    if column.type == "date":
        raise InputError(f"The target {column.name!r} must hold classes.", column=column.name)
    positions: Floats = np.array([*positions_among(column.labels, classes), np.nan])[column.values]
    if len(rows := np.flatnonzero(positions < 0)):
        row, label = int(rows[0]) + 1, column.labels[column.values[rows[0]]]
        raise InputError(
            f"In row {row:,}, column {column.name!r}: {label[:80]!r} is not one of the model's "
            f"classes, which are {quote_some(classes, 20)}. To add a class, train the model again.",
            row=row,
            column=column.name,
        )
    return positions


def as_label(value: object) -> str:
    """As a table's cell with that value is read."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return str(value).lower()
    return spell(value) if isinstance(value, float) else str(value)


def class_position(named: object, classes: Sequence[str], option: str) -> int:
    """Of the class that an option names."""
    (position,) = positions_among([label := as_label(named)], classes)
    if position < 0:
        raise InputError(
            f"`{option}` is {label[:80]!r}, which is not a class. The classes are "
            f"{quote_some(classes, 20)}."
        )
    return position


def _is_na_a_class(labels: Sequence[str]) -> bool:
    """It is among other codes. Among words or plain numbers it is how R writes a gap."""
    others = [label for label in labels if label != "NA"]
    if any(map(is_padded, others)):
        return True
    return len(others) > 2 and "".join(others).isupper()


def _check_labelled(column: Column, *, is_asked: bool) -> None:
    if column.type == "date":
        raise _not_numeric(column, "must hold numbers or classes")
    n_numbers = sum(map(is_number, column.labels[:1000]))
    if not is_asked and n_numbers >= max(_MANY_NUMBERS, min(len(column.labels), 1000) / 2):
        raise _not_numeric(column, "must be numeric, or have the task 'classification'")
    if column.type == "text":
        raise InputError(
            f"The target {column.name!r} holds text that seldom repeats, such as "
            f"{quote_some(column.labels[:2])}. A class needs several rows to be learned from.",
            column=column.name,
        )


def _not_numeric(column: Column, demand: str) -> InputError:
    words = quote_some((label for label in column.labels[:1000] if not is_number(label)), 3)
    holds = "dates" if column.type == "date" else words or "codes"
    return InputError(
        f"The target {column.name!r} {demand}, but it holds {holds}. If it is meant to hold "
        "numbers, set its type in `types`.",
        column=column.name,
    )


def _ordered(column: Column, positive: str | None, limits: Limits) -> Column:
    used = np.unique(column.values[~column.missing]).tolist()
    check_classes(column.name, [column.labels[i] for i in used], limits)
    used.sort(key=lambda position: _rank(column.labels[position]))
    if positive is not None:
        if len(used) > 2:
            raise InputError(f"`positive` is for two classes, but {column.name!r} has {len(used)}.")
        if class_position(positive, [column.labels[i] for i in used], "positive") == 0:
            used.reverse()
    # Read again as plain labels, 1 may also come as true.
    is_code = column.is_code and (column.unit is not None or column.decimal == ",")
    return with_labels(replace(column, type="categorical", is_code=is_code), used)


def _rank(label: str) -> tuple[bool, float, str]:
    """Numbers go by their values, and "no" or "not spam" before what they deny."""
    value = value_of(label)
    is_denial = value is None and not _DENIALS.isdisjoint([label, *words_in(label)[:1]])
    return not is_denial, np.inf if value is None else value, fold(label)
