"""Signs that the rows which were held out make a model look too good, or test too little."""

from collections.abc import Iterator, Sequence

import numpy as np

from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dependence import explained_share
from icfnn.fitting.preparation import Prepared
from icfnn.fitting.selection import Selection, used_as_trend
from icfnn.fitting.splitting import Fold
from icfnn.inputs.raw import raw_column
from icfnn.tables import Column
from icfnn.tables.names import words_in
from icfnn.tables.table import quote_some

# A column matters if it has this share of the importance. For a date, or a column that is named
# like a group, it is enough that shuffling it would raise the squared error by this share.
LEAST_IMPORTANCE, LEAST_RISE = 0.05, 0.25
BETWEEN_SHARE = 0.1  # of the target's variance, between groups
# Few values are more often kinds, all of which are known, unless the name says otherwise.
MANY_GROUPS, FEW_GROUPS = 15, 5
GROUP_WORDS = frozenset(
    {"id", "group", "subject", "patient", "person", "participant", "user", "customer", "client"}
    | {"account", "household", "family", "student", "school", "hospital", "clinic", "site", "store"}
    | {"shop", "company", "firm", "machine", "device", "sensor", "unit", "batch", "lot", "session"}
)
SAMPLE_ROWS = 20_000


def split_cautions(
    selection: Selection, prepared: Prepared, importance: dict[str, float], r2: float | None
) -> Iterator[str]:
    """For a model that was trained with neither `group` nor `time`."""
    explained = min(max(r2 or 0, 1e-9), 0.99)
    lenient = min(LEAST_IMPORTANCE, LEAST_RISE * (1 - explained) / (2 * explained))
    for feature, column in zip(prepared.features, selection.inputs.columns, strict=True):
        parts = [each.feature.name for each in prepared.parts if each.source == feature.name]
        is_suspect = feature.type == "date" or _is_named_as_group(column)
        least = lenient if is_suspect else LEAST_IMPORTANCE
        if sum(importance[name] for name in (feature.name, *parts)) < least:
            continue
        if feature.type == "date":
            yield used_as_trend(feature.name)
        elif feature.order:
            continue
        elif (feature.type == "categorical" or _is_named_as_group(column)) and _n_groups(column):
            yield _as_group(column)
    for column in selection.unused:
        if _n_groups(column) and _leaks_through_inputs(column, selection):
            yield _as_group(column)


def unshared_classes(data: Dataset, folds: list[Fold], labels: Sequence[str]) -> Iterator[str]:
    """A `time` or a `group` may keep all the rows of a class on one side."""
    if not labels or data.splitter.is_random:
        return
    judged = {c for f in folds for c in np.intersect1d(data.y[f.training], data.y[f.validation])}
    if others := [label for position, label in enumerate(labels) if position not in judged]:
        yield (
            f"The rows of {quote_some(others)} were either all learned from or all held out, so "
            "the metrics do not say how well the model finds them. Add such rows from other times "
            "or groups."
        )


def _is_named_as_group(column: Column) -> bool:
    return not GROUP_WORDS.isdisjoint(words_in(column.name))


def _n_groups(column: Column) -> int:
    """0 if its values are not those of groups."""
    values = column.values[~column.missing]
    if column.type == "date" or (column.type == "numeric" and (values % 1).any()):
        return 0
    count, least = len(np.unique(values)), FEW_GROUPS if _is_named_as_group(column) else MANY_GROUPS
    return count if least <= count <= len(values) / 1.5 else 0


def _leaks_through_inputs(column: Column, selection: Selection) -> bool:
    """Whether the rows of a group are alike, and some input identifies a row's group."""
    order = selection.order()
    rows = order[~column.missing[order]][:SAMPLE_ROWS]
    _, firsts, groups = np.unique(column.values[rows], return_index=True, return_inverse=True)
    as_labels = Column(column.name, "categorical", groups.astype(np.int32), ("",))
    if explained_share(as_labels, selection.target.take(rows)) < BETWEEN_SHARE:
        return False
    inputs = (raw_column(each.take(rows)) for each in selection.inputs.columns)
    return _is_named_as_group(column) or any(
        np.array_equal(values, values[firsts][groups], equal_nan=True)
        and len(np.unique(values)) >= len(firsts) / 3
        for values in inputs
    )


def _as_group(column: Column) -> str:
    return (
        f"Column {column.name!r} looks like a group: the rows that share one of its "
        f"{_n_groups(column):,} values are alike. The metrics are right for new rows with those "
        "same values, but too good for new values. If you will predict for new values, set `group` "
        f"to {column.name!r}."
    )
