"""CSV, TSV and whitespace-separated text."""

import csv
import io
from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import BLOCK, TEXT, Cells, Grid, check_shape
from icfnn.tables.formats.separator import declared_separator, detect_separator, split_lines

_CHARACTERS_PER_COLUMN = 2048  # on average, in the longest row that is read


class _LooseQuoteError(InputError):
    """A quote that strict CSV does not allow."""


def read_delimited(data: bytes, separator: str | None, limits: Limits) -> Grid:
    declared, data = declared_separator(data)
    separator = separator or declared or detect_separator(data)
    try:
        return _read(data, separator, limits, strict=True)
    except _LooseQuoteError:
        pass  # as in `"5" pipe,3`, which is harmless so long as no quote swallows a line
    return _read(data, separator, limits, strict=False)


def _read(data: bytes, separator: str, limits: Limits, *, strict: bool) -> Grid:
    """Fill columns that are allocated once, so that memory stays close to the table's size."""
    height = _count_lines(data)
    if height > limits.max_rows and b'"' in data:  # quoted line breaks are not rows
        rows = _rows(data, separator, limits, strict=strict)
        height = sum(1 for _ in islice(rows, limits.max_rows + 2))
    limits.check("max_rows", height - 1, "The table")

    columns: list[Cells] = []
    widths = np.zeros(height, dtype=np.int32)
    rows = _rows(data, separator, limits, strict=strict)
    start = 0
    while block := list(islice(rows, 4 * BLOCK // len(columns) + 1 if columns else 1)):
        here = slice(start, start + len(block))
        widths[here] = list(map(len, block))
        width = int(widths[here].max())
        check_shape(height - 1, width, limits)
        columns += [Cells(np.zeros(height, dtype=TEXT)) for _ in range(len(columns), width)]
        for cells, fields in zip(columns, zip_longest(*block, fillvalue=""), strict=False):
            cells.text[here] = list(map(str.strip, fields))
        start = here.stop
    return Grid([cells.take(slice(start)) for cells in columns], widths[:start], separator)


def _count_lines(data: bytes) -> int:
    ends = data.count(b"\n")
    if b"\r" in data:
        ends += data.count(b"\r") - data.count(b"\r\n")
    return ends + (not data.endswith((b"\n", b"\r")))


def _rows(data: bytes, separator: str, limits: Limits, *, strict: bool) -> Iterator[list[str]]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    longest = max(limits.max_columns, 1000) * _CHARACTERS_PER_COLUMN
    number = 1  # of the row being read
    taken = 0  # characters of that row

    def lines() -> Iterator[str]:
        nonlocal taken
        while line := stream.readline(longest):
            if taken and not strict:
                raise csv.Error
            taken += len(line)
            if taken >= longest:
                limits.check("max_columns", line.count(separator), "The table")
                raise InputError(f"Row {number:,} of the file has over {longest:,} characters.")
            yield line

    try:
        for row in split_lines(lines(), separator, strict=strict):
            if len(row) > limits.max_columns:
                limits.check("max_columns", len(row), "The table")
            yield row
            number += 1
            taken = 0
    except csv.Error as error:
        if "field limit" in str(error) and b'"' not in data:
            raise InputError(
                f"Row {number:,} of the file has a cell of over {csv.field_size_limit():,} "
                "characters."
            ) from error
        raise _LooseQuoteError(
            f"Row {number:,} of the file opens a quote that is not properly closed, or holds a "
            'cell too long to read. Inside quotes, a quote is written twice: "".'
        ) from error
