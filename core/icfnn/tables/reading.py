"""Bytes, JSON rows or a data frame in; a typed table out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Protocol

from icfnn.errors import InputError, WrongTypeError
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.formats import read_raw
from icfnn.tables.formats.frame import is_frame, read_frame
from icfnn.tables.formats.records import read_records
from icfnn.tables.formats.source import Source, content_of
from icfnn.tables.options import DEFAULT_OPTIONS, ReadOptions
from icfnn.tables.table import Feature, Table, fold
from icfnn.tables.values.columns import type_columns
from icfnn.tables.values.labels import as_written


class Frame(Protocol):
    """Of pandas or Polars."""

    @property
    def columns(self) -> Any: ...


Rows = Table | Frame | Sequence[Mapping[str, object]]

_HINTS = {
    "ndarray": "An array has no column names: put it in a data frame, or use TSKRegressor.",
    "LazyFrame": "Call its collect() first.",
    "Series": "For one row, give [series.to_dict()].",
    "dict": "For one row, put it in a list. For columns, put them in a data frame.",
}


def as_table(
    table: Rows, expect: Sequence[Feature] = (), options: ReadOptions = DEFAULT_OPTIONS
) -> Table:
    """A `Table` is not read again. A data frame, or a list of rows keyed by column, is read."""
    if isinstance(table, Table):
        return _with_labels_as_written(table, expect)
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        return table_from_records(table, options, expect=expect)
    if is_frame(table):
        return table_from_frame(table, options, expect=expect)
    hint = _HINTS.get(kind := type(table).__name__, "")
    if isinstance(table, str | bytes | PathLike):
        hint = "Read a file with read_table first."
    raise WrongTypeError(
        "The rows must be a pandas or Polars data frame, a list of dicts, or what read_table "
        f"gives, not {kind}. {hint}".rstrip()
    )


def _with_labels_as_written(table: Table, expect: Sequence[Feature]) -> Table:
    """For a table that was read without `expect`, and so took the labels 1.1 and 1.10 for one."""
    if not any(column.written for column in table.columns):
        return table
    labelled = {fold(f.name): f for f in expect if f.type == "categorical" and not f.is_code}
    columns = (
        as_written(column, na_is_label=feature.na_is_label)
        if (feature := labelled.get(fold(column.name)))
        else column
        for column in table.columns
    )
    return replace(table, columns=tuple(columns))


def read_table(
    data: Source,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    """Read a file into typed columns: CSV, a workbook, Parquet, JSON, SPSS and more.

    Parameters
    ----------
    data : path, bytes or open file
        The file. Its format is found from its content.
    options : ReadOptions
        How to read it, where the reader guesses wrongly.
    expect : sequence of Feature
        Pass `model.columns` to read rows to predict. The table then holds those columns alone, as
        the model needs them, for each row of the file in order.
    limits : Limits
        Bounds on the size of the file and the table.

    Returns
    -------
    Table
        The columns, with warnings about what was dropped or guessed.

    Raises
    ------
    InputError
        If the file cannot be read or is past a limit. With `expect`, also if one of those columns
        is absent or has a cell that cannot be read.

    Examples
    --------
    >>> read_table("Größe;Preis\\n1,5;1.200 €\\n".encode()).column("preis").values
    array([1200.])
    """
    warnings: list[str] = []
    raw = read_raw(content_of(data, limits, "read_table"), options, expect, limits, warnings)
    return type_columns(raw, options, expect, warnings)


def table_from_records(
    rows: Sequence[Mapping[str, object]],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    """Read a list of dicts into typed columns.

    Parameters
    ----------
    rows : sequence of dict
        One dict for each row, keyed by column. None is a missing value.
    options, expect, limits
        As in `read_table`.

    Returns
    -------
    Table
        The columns, with warnings about what was dropped or guessed.

    Raises
    ------
    InputError
        If there are no rows, or as in `read_table`.
    """
    if not rows:
        raise InputError("There are no rows.")
    warnings: list[str] = []
    raw = read_records(rows, expect, limits, warnings, strict=True)
    return type_columns(raw, options, expect, warnings)


def table_from_frame(
    frame: Any, options: ReadOptions = DEFAULT_OPTIONS, *, expect: Sequence[Feature] = ()
) -> Table:
    """Read a data frame into typed columns.

    Parameters
    ----------
    frame : pandas or Polars DataFrame
        The rows. An index is not a column.
    options, expect
        As in `read_table`.

    Returns
    -------
    Table
        The columns, with warnings about what was dropped or guessed.

    Raises
    ------
    InputError
        If the frame is empty, or does not suit `expect`.
    """
    warnings: list[str] = []
    return type_columns(read_frame(frame, warnings), options, expect, warnings)
