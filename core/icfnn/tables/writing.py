"""Write a table as CSV that is safe to open in a spreadsheet, or as JSON's values."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.cells import TEXT, Cells, RawTable, blocks
from icfnn.tables.formats import read_raw
from icfnn.tables.formats.source import Source, content_of
from icfnn.tables.names import free_name, match_names, match_positions, without_absent_options
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import Column, Feature
from icfnn.tables.values.marks import DecimalMarks
from icfnn.tables.values.missing import is_missing_value
from icfnn.tables.values.numerals import (
    any_numeral,
    is_number,
    parse_numeral,
    unflagged,
    with_decimal_point,
)

# A spreadsheet that expects semicolons or tabs starts a new cell after each, even inside quotes.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@＝＋－＠])|^(?=[\t\r])')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_PLAIN = re.compile(r"\w[\w .:/+-]*|-?[\d.]*")


def write_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    """Write columns as CSV that is safe to open in a spreadsheet.

    Parameters
    ----------
    columns : dict
        The values of each column, by name, all of one length. None and NaN become empty cells.

    Returns
    -------
    str
        Comma-separated text. An apostrophe goes before text that would run as a formula.

    Examples
    --------
    >>> write_csv({"note": ["=1+1", "a, b"], "value": [-1.5, None]}).splitlines()
    ['note,value', "'=1+1,-1.5", '"a, b",']
    """
    rows = zip(*map(_fields, columns.values()), strict=True)
    lines = [",".join(map(_field, columns)), *map(",".join, rows)]
    return "".join((line or '""') + "\n" for line in lines)


def predictions_csv(
    data: Source,
    options: ReadOptions,
    added: Mapping[str, NDArray[Any]],
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> str:
    """Write a file's rows as CSV, with more columns after them.

    Cells stay as they were written, but for decimal commas, which become points.

    Parameters
    ----------
    data, options
        The file that was predicted, and how to read it, as in `read_table`.
    added : dict of ndarray
        The columns to add, by name, each with a value for every row. A column of the file that has
        one of these names gets the suffix `_input`.
    expect, limits
        As in `read_table`. Pass the `expect` that the rows were predicted with.

    Returns
    -------
    str
        Every column of the file and then `added`, as `write_csv` writes them.

    Raises
    ------
    InputError
        If the file cannot be read, is past a limit, or lacks a column in `expect`.
    """
    raw = read_raw(content_of(data, limits, "predictions_csv"), options, expect, limits, [])
    return table_csv(with_decimal_points(raw, options, expect), added)


def with_decimal_points(raw: RawTable, options: ReadOptions, expect: Sequence[Feature]) -> RawTable:
    """So that the file's numbers and those added to it have one decimal mark."""
    expect = without_absent_options(expect, names := list(raw.columns))
    found = (match_names if raw.has_header else match_positions)(expect, names, [])
    inputs = dict(zip(found, expect, strict=True))
    marks = DecimalMarks(raw, options.decimal)
    chosen = [
        name
        for name, feature in inputs.items()
        if (feature.type == "numeric" or feature.is_code)
        and marks.choose(raw.columns[name], feature.decimal).mark == ","
    ]
    # In a file that shows no other sign of decimal commas, "1,2" may well be a list.
    if raw.separator not in (",", None) or any(_shows_commas(raw.columns[n]) for n in chosen):
        others = ((name, cells) for name, cells in raw.columns.items() if name not in inputs)
        chosen += [n for n, c in others if _shows_commas(c) and marks.choose(c, None).mark == ","]
    return replace(raw, columns=raw.columns | {n: _with_points(raw.columns[n]) for n in chosen})


def _shows_commas(cells: Cells) -> bool:
    """Whether a column holds numbers, some with commas. 192.168.100.200 must keep its points."""
    if not (np.strings.find(cells.text, ",") >= 0).any():
        return False
    sample = [text for text in cells.sample().spelled() if not is_missing_value(text)]
    return 2 * sum(bool(any_numeral(unflagged(text))) for text in sample) > len(sample)


def _with_points(cells: Cells) -> Cells:
    spellings, codes = Cells(cells.text).distinct()
    changed = [
        with_decimal_point(text) if parse_numeral(unflagged(text), ",") else text
        for text in spellings
    ]
    return replace(cells, text=np.array(changed, TEXT)[codes])


def plain_values(column: Column) -> list[Any]:
    """As JSON holds them. They read as the same values again, with no reading options."""
    if column.type == "date":
        return [text or None for text in Cells.of_times(column.values).spelled()]
    if column.type == "numeric":
        return [_plain_number(value) for value in column.values.tolist()]
    labels = [_plain_number(float(each)) if column.is_code else each for each in column.labels]
    return [None if place < 0 else labels[place] for place in column.values.tolist()]


def _plain_number(value: float) -> float | None:
    if value != value:
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def table_csv(raw: RawTable, added: Mapping[str, NDArray[Any]]) -> str:
    taken = {*raw.columns, *added}
    columns = {
        free_name(f"{name}_input", taken) if name in added else name: _spelled(cells)
        for name, cells in raw.columns.items()
    }
    return write_csv({**columns, **added})


def _spelled(cells: Cells) -> Iterator[str]:
    for block in blocks(len(cells)):
        yield from cells.take(block).spelled()


def _fields(values: Iterable[Any]) -> Iterator[str]:
    return map(_field, values.tolist() if isinstance(values, np.ndarray) else values)


def _field(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else str(value)
    text = "" if value is None else str(value)
    if _PLAIN.fullmatch(text):
        return text
    if not is_number(text):
        text = _FORMULA.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
