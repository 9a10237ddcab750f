"""Columns and matrices, as other formats send them, turned into rows keyed by column."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from icfnn.limits import Limits
from icfnn.model import Model, Prediction
from icfnn.tables.options import DEFAULT_OPTIONS
from icfnn.tables.table import quote_some
from icfnn_server.errors import InvalidError
from icfnn_server.predictions.results import check_size
from icfnn_server.uploads.records import table_of
from icfnn_server.versions.timing import declare_rows
from icfnn_server.web.long_lists import LongList, listed

Row = dict[str, Any]


def from_columns(columns: Mapping[str, Collection[Any]]) -> Collection[Row]:
    if len(heights := {len(values) for values in columns.values()}) > 1:
        lengths = (f"{name}: {len(values)}" for name, values in columns.items())
        raise InvalidError(f"The columns differ in length ({quote_some(lengths)}).")

    def rows() -> Iterator[Row]:
        return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    return listed(max(heights, default=0), len(columns), rows)


def from_matrix(names: Sequence[str], matrix: Collection[Any]) -> Collection[Row]:
    check_distinct(names)

    def rows() -> Iterator[Row]:
        for number, row in enumerate(matrix, start=1):
            if not isinstance(row, list) or len(row) != len(names):
                raise InvalidError(
                    f"Row {number} must be a list of {len(names)} values: {quote_some(names)}.",
                    row=number,
                )
            yield dict(zip(names, row, strict=True))

    return listed(len(matrix), len(names), rows)


def check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidError(f"The column {repeated[0]!r} is given twice.", column=repeated[0])


def feature_names(model: Model) -> list[str]:
    return [feature.name for feature in model.columns]


def predict_rows(
    model: Model, rows: Collection[Row], level: float | None, limits: Limits
) -> Prediction:
    if not rows:
        raise InvalidError("The request holds no rows.")
    limits.check("max_rows", len(rows), "The request")
    check_size(model, len(rows), limits)
    declare_rows(model, len(rows))
    if isinstance(rows, list):
        return model.predict_records(list(map(_without_nan, rows)), level=level)
    known = LongList(len(rows), lambda: map(_without_nan, rows))
    return model.predict(table_of(known, DEFAULT_OPTIONS, model.columns, limits), level=level)


def _without_nan(row: Any) -> Any:
    """These clients send arrays and data frames, in which NaN is how a value is missing."""
    if not isinstance(row, dict):
        return row  # the reader names it
    return {name: cell if cell == cell else None for name, cell in row.items()}
