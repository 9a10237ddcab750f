"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.cells import Cells, RawTable, blocks
from icfnn.tables.formats import read_raw
from icfnn.tables.names import free_name
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import Feature
from icfnn.tables.values.numerals import is_number

# A spreadsheet that expects semicolons or tabs starts a new cell after each, even inside quotes.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@＝＋－＠])|^(?=[\t\r])')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_PLAIN = re.compile(r"\w[\w .:/+-]*|-?[\d.]*")


def write_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    """Comma-separated text. An apostrophe goes before text that would run as a formula.

    >>> write_csv({"note": ["=1+1", "a, b"], "value": [-1.5, None]}).splitlines()
    ['note,value', "'=1+1,-1.5", '"a, b",']
    """
    rows = zip(*map(_fields, columns.values()), strict=True)
    lines = [",".join(map(_field, columns)), *map(",".join, rows)]
    return "".join((line or '""') + "\n" for line in lines)


def predictions_csv(
    data: bytes,
    options: ReadOptions,
    added: Mapping[str, NDArray[Any]],
    *,
    expect: Sequence[Feature] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> str:
    """Every column of the file that was predicted, as it was written, and then `added`.

    A column of the file that has the name of an added one gets the suffix `_input`.
    """
    return table_csv(read_raw(data, options, expect, limits, []), added)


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
