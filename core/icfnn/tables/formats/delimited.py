"""CSV, TSV and whitespace-separated text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import BLOCK, TEXT, TOP_ROWS, Cells, Grid, check_shape
from icfnn.tables.formats.separator import declared_separator, detect_separator, split_lines
from icfnn.tables.options import WHITESPACE

_CHUNK_BYTES = 1 << 20
CELL_BYTES = 16
_CHARACTERS_PER_COLUMN = 2048  # on average, in the longest row that is read


class _LooseQuoteError(InputError):
    """A quote that strict CSV does not allow."""


def read_delimited(data: bytes, separator: str | None, limits: Limits) -> Grid:
    declared, data = declared_separator(data)
    reader = _Reader(separator or declared or detect_separator(data), limits)
    height = reader.count_rows(data)
    if len(data) > _CHUNK_BYTES and reader.separator != WHITESPACE:
        with suppress(_LooseQuoteError):  # a chunk may have ended inside quotes
            return reader.fill(height, reader.bulk_blocks(data))
    with suppress(_LooseQuoteError):
        return reader.fill(height, reader.blocks(data))
    # As in `"5" pipe,3`, a loose quote is harmless so long as none swallows a line.
    return reader.fill(height, reader.blocks(data, strict=False))


class _Block(NamedTuple):
    widths: list[int]
    columns: Sequence[Any]


class _Reader:
    def __init__(self, separator: str, limits: Limits) -> None:
        self.separator, self.limits = separator, limits
        self.top: dict[int, list[str]] = {}

    def count_rows(self, data: bytes) -> int:
        """At least as many as there are."""
        height, most = _count_lines(data), self.limits.max_rows
        if height > most and b'"' in data:  # quoted line breaks are not rows
            height = _count_unquoted_lines(data, most + 1) if data.count(b'"') % 2 == 0 else height
        self.limits.check("max_rows", height - 1, "The table")
        return height

    def fill(self, height: int, blocks: Iterable[_Block]) -> Grid:
        """Columns are allocated once, so that memory stays close to the table's size."""
        columns: list[Cells] = []
        widths = np.zeros(height, dtype=np.int32)
        start = 0
        for block in blocks:
            here = slice(start, start + len(block.widths))
            if here.stop > height:  # stray quotes misled the count
                self.limits.check("max_rows", self.limits.max_rows + 1, "The table")
            check_shape(height - 1, len(block.columns), self.limits, cell_bytes=CELL_BYTES)
            widths[here] = block.widths
            columns += [Cells(np.zeros(height, TEXT)) for _ in block.columns[len(columns) :]]
            for cells, fields in zip(columns, block.columns, strict=False):
                cells.text[here] = fields
            start = here.stop
        grid = [cells.take(slice(start)) for cells in columns]
        return Grid(grid, widths[:start], self.separator, list(self.top.values()))

    def bulk_blocks(self, data: bytes) -> Iterator[_Block]:
        """Arrow splits each chunk whose rows are even. Titles and notes take the slow way."""
        start, number = 0, 1
        while start < len(data):
            # The first chunk is short, so that a title costs little.
            end = data.find(b"\n", start + (_CHUNK_BYTES if start else 4096)) + 1 or len(data)
            chunk, columns = data[start:end], None
            if start and len(chunk) < 2 * _CHUNK_BYTES and not self._pads_quotes(chunk):
                from icfnn.tables.bulk import split_even_lines

                height, width = _count_lines(chunk), len(next(self.rows(chunk, number)))
                columns = split_even_lines(chunk, self.separator, height, max(width, 1))
            found = [_Block([width] * height, columns)] if columns else self.blocks(chunk, number)
            for block in found:
                number += len(block.widths)
                yield block
            start = end

    def _pads_quotes(self, chunk: bytes) -> bool:
        """Arrow takes a quote that follows a space as plain text."""
        return b' "' in chunk and bool(
            re.search(rb'(?m)(?:^|%s) +"' % re.escape(self.separator.encode()), chunk)
        )

    def blocks(self, data: bytes, number: int = 1, *, strict: bool = True) -> Iterator[_Block]:
        rows, n_rows = self.rows(data, number, strict=strict), 1
        while block := list(islice(rows, n_rows)):
            columns = [list(map(str.strip, fields)) for fields in zip_longest(*block, fillvalue="")]
            yield _Block(list(map(len, block)), columns)
            n_rows = min(2 * n_rows, 4 * BLOCK // (len(columns) + 1) + 1)

    def rows(self, data: bytes, number: int, *, strict: bool = True) -> Iterator[list[str]]:
        """`number` is that of the first row, in the whole file."""
        limits, separator = self.limits, self.separator
        stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
        longest = max(limits.max_columns, 1000) * _CHARACTERS_PER_COLUMN
        taken = 0  # characters of the row being read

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
                if number <= TOP_ROWS:
                    self.top[number] = row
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


def _count_lines(data: bytes) -> int:
    ends = data.count(b"\n")
    if b"\r" in data:
        ends += data.count(b"\r") - data.count(b"\r\n")
    return ends + (not data.endswith((b"\n", b"\r")))


def _count_unquoted_lines(data: bytes, most: int) -> int:
    """Counting stops once it is past `most`."""
    n_lines, n_quotes = int(not data.endswith(b"\n")), 0
    for start in range(0, len(data), _CHUNK_BYTES):
        codes = np.frombuffer(data[start : start + _CHUNK_BYTES], dtype=np.uint8)
        marks = codes[(codes == ord('"')) | (codes == ord("\n"))]
        quotes = n_quotes + np.cumsum(marks == ord('"'))
        n_lines += int(np.count_nonzero((marks == ord("\n")) & (quotes % 2 == 0)))
        n_quotes += int(np.count_nonzero(marks == ord('"')))
        if n_lines > most:
            break
    return n_lines
