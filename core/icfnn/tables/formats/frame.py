"""pandas and Polars data frames."""

from typing import Any

import numpy as np

from icfnn.tables.cells import Cells, RawTable
from icfnn.tables.names import changed_headers, distinct_names


def is_frame(value: object) -> bool:
    return any(hasattr(type(value), name) for name in ("iterrows", "get_columns"))


def read_frame(frame: Any, warnings: list[str]) -> RawTable:
    names = distinct_names(header := [str(name) for name in frame.columns], warnings)
    if hasattr(frame, "iloc"):
        series = [frame.iloc[:, position] for position in range(len(names))]
    else:
        series = [_as_pandas(frame[name]) for name in frame.columns]
    columns = dict(zip(names, series, strict=True))
    return RawTable(
        {name: _cells(column) for name, column in columns.items()},
        categorical={name for name, column in columns.items() if _holds_categories(column)},
        headers=changed_headers(names, header),
        orders={
            name: tuple(_cells(column.cat.categories.to_series()).spelled())
            for name, column in columns.items()
            if column.dtype.name == "category" and column.cat.ordered
        },
    )


def _holds_categories(series: Any) -> bool:
    """A column of text with no values has only its type to show that it is not of numbers."""
    is_empty_text = series.dtype.name in ("str", "string") and series.array.isna().all()
    return bool(series.dtype.name == "category" or is_empty_text)


def _as_pandas(series: Any) -> Any:
    converted = series.to_arrow().to_pandas(date_as_object=False)
    if type(series.dtype).__name__ == "Enum":  # the one type of Polars that has an order of its own
        return converted.cat.set_categories(series.dtype.categories.to_list(), ordered=True)
    return converted.cat.as_unordered() if converted.dtype.name == "category" else converted


def _cells(series: Any) -> Cells:
    if series.dtype.kind in "iuf":
        return Cells.of_numbers(series.to_numpy(dtype=np.float64, na_value=np.nan))
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_localize(None)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "M":
        return Cells.of_times(series.to_numpy())
    return Cells.of_values(series.astype(object).where(series.notna(), None).tolist())
