"""Bytes, JSON rows or a data frame in; a typed table out."""

from collections.abc import Mapping, Sequence
from typing import Any

from icfnn.errors import InputError
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.columns import type_columns
from icfnn.tables.formats import read_raw
from icfnn.tables.formats.frame import read_frame
from icfnn.tables.formats.records import read_records
from icfnn.tables.options import DEFAULT_OPTIONS, ReadOptions
from icfnn.tables.table import Feature, Table


def read_table(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    """Read a file's bytes: delimited text, xlsx, Parquet, JSON or JSON Lines.

    With `expect=model.features`, the table holds the model's inputs as the model needs them, for
    each row of the file in order, and a cell that cannot be read is an error.

    >>> read_table("Größe;Preis\\n1,5;1.200 €\\n".encode()).column("preis").values
    array([1200.])
    """
    warnings: list[str] = []
    raw = read_raw(data, options, expect, limits, warnings)
    return type_columns(raw, options, expect, warnings)


def table_from_records(
    rows: Sequence[Mapping[str, object]],
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Table:
    """As `read_table`, for rows keyed by column. None is a missing value."""
    if not rows:
        raise InputError("There are no rows.")
    warnings: list[str] = []
    raw = read_records(rows, expect, limits, warnings, strict=True)
    return type_columns(raw, options, expect, warnings)


def table_from_frame(
    frame: Any, options: ReadOptions = DEFAULT_OPTIONS, *, expect: Sequence[Feature] = ()
) -> Table:
    """As `read_table`, for a pandas or Polars data frame. An index is not a column."""
    warnings: list[str] = []
    return type_columns(read_frame(frame, warnings), options, expect, warnings)
