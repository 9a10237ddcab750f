"""Columns and matrices, as other formats send them, turned into rows keyed by column."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from icfnn.limits import Limits
from icfnn.model import Model, Prediction
from icfnn.tables.table import quote_some
from icfnn_server.errors import InvalidError
from icfnn_server.predictions.results import check_size

Row = dict[str, Any]


def from_columns(columns: Mapping[str, Sequence[Any]]) -> list[Row]:
    if len({len(values) for values in columns.values()}) > 1:
        lengths = (f"{name}: {len(values)}" for name, values in columns.items())
        raise InvalidError(f"The columns differ in length ({quote_some(lengths)}).")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def from_matrix(names: Sequence[str], matrix: Sequence[Any]) -> list[Row]:
    check_distinct(names)
    for number, row in enumerate(matrix, start=1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InvalidError(
                f"Row {number} must be a list of {len(names)} values: {quote_some(names)}.",
                row=number,
            )
    return [dict(zip(names, row, strict=True)) for row in matrix]


def check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidError(f"The column {repeated[0]!r} is given twice.", column=repeated[0])


def feature_names(model: Model) -> list[str]:
    return [feature.name for feature in model.features]


def predict_rows(model: Model, rows: list[Row], level: float | None, limits: Limits) -> Prediction:
    """These clients send arrays and data frames, in which NaN is how a value is missing."""
    if not rows:
        raise InvalidError("The request holds no rows.")
    limits.check("max_rows", len(rows), "The request")
    check_size(model, len(rows), limits)
    rows = [{name: cell if cell == cell else None for name, cell in row.items()} for row in rows]
    return model.predict_records(rows, level=level)
