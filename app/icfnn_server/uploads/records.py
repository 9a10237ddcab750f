"""Rows keyed by column to a table, a block at a time if they are too many to hold as objects."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables import Feature, ReadOptions, Table
from icfnn.tables.cells import Cells, RawTable, check_shape
from icfnn.tables.formats.delimited import CELL_BYTES
from icfnn.tables.formats.records import read_records
from icfnn.tables.values.columns import type_columns
from icfnn_server.web import long_lists


def table_of(
    rows: Collection[Any], options: ReadOptions, expect: Sequence[Feature], limits: Limits
) -> Table:
    warnings: list[str] = []
    return type_columns(cells_of(rows, expect, limits, warnings), options, expect, warnings)


def cells_of(
    rows: Collection[Any], expect: Sequence[Feature], limits: Limits, warnings: list[str]
) -> RawTable:
    if not len(rows):
        raise InputError("There are no rows.")
    if isinstance(rows, list):
        return read_records(rows, expect, limits, warnings, strict=True)
    return raw_in_blocks(rows, expect, limits, warnings)


def raw_in_blocks(
    rows: Collection[Any], expect: Sequence[Feature], limits: Limits, warnings: list[str]
) -> RawTable:
    limits.check("max_rows", len(rows), "The table")
    parts: list[tuple[int, dict[str, Cells]]] = []
    for samples, numbers, block in _blocks(rows):
        warnings.clear()  # the last block's are those of all
        try:
            raw = read_records([*samples, *block], expect, limits, warnings, strict=True)
        except InputError as error:
            raise _renumbered(error, numbers) from None
        check_shape(len(rows), len(raw.columns), limits, cell_bytes=CELL_BYTES)
        own = slice(len(samples), None)
        parts.append((len(block), {n: _lean(c.take(own)) for n, c in raw.columns.items()}))
    return RawTable(
        {name: _joined(name, parts) for name in list(parts[-1][1])}, headers=raw.headers
    )


def _blocks(rows: Collection[Any]) -> Iterator[tuple[list[Any], list[int], list[Any]]]:
    """Samples of the rows before a block, the numbers of those and of its own rows, and the block.

    The samples show each kind of value that each column has had. So a block that is read after
    them has the columns, and the faults, that it would have in the whole table.
    """
    seen: set[tuple[str, type]] = set()
    samples: dict[int, Any] = {}
    earlier: dict[int, Any] = {}
    block: list[Any] = []
    n_cells = 0
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(f"Row {number:,} is not an object keyed by column.", row=number)
        n_cells += len(row) + 1
        # Nothing of a nested object is `seen` under its own key, so those are always looked into.
        if not seen.issuperset(zip(row, map(type, row.values()), strict=False)):
            n_cells += len(kinds := set(_kinds(row)))
            if not kinds <= seen:
                seen |= kinds
                samples[number] = row
            n_cells += sum(len(value) for value in row.values() if isinstance(value, list))
        block.append(row)
        if n_cells >= long_lists.CELLS_AT_ONCE or number == len(rows):
            numbers = [*earlier, *range(number - len(block) + 1, number + 1)]
            yield list(earlier.values()), numbers, block
            earlier, block, n_cells = dict(samples), [], 0


def _kinds(row: dict[str, Any], path: str = "") -> Iterator[tuple[str, type]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _kinds(value, f"{path}{key[:200]}.")
        else:
            yield path + key, type(value)


def _renumbered(error: InputError, numbers: list[int]) -> InputError:
    if error.row is None:
        return error
    row = numbers[error.row - 1]
    message = str(error).replace(f"Row {error.row:,}", f"Row {row:,}", 1)
    return type(error)(message, row=row, column=error.column)


def _lean(cells: Cells) -> Cells:
    """Blank text takes twice the room of the numbers beside it."""
    return cells if _has_text(cells) else Cells.of_numbers(cells.stored_numbers())


def _has_text(cells: Cells) -> bool:
    return bool(cells.text.astype(np.bool_).any())


def _joined(name: str, parts: list[tuple[int, dict[str, Cells]]]) -> Cells:
    """The parts give the column up, so that only one is ever held twice."""
    own = [
        columns.pop(name) if name in columns else Cells.of_numbers(np.full(height, np.nan))
        for height, columns in parts
    ]
    if not any(map(_has_text, own)):
        return Cells.of_numbers(np.concatenate([cells.stored_numbers() for cells in own]))
    joined = Cells.join(own)
    return Cells(joined.text) if np.isnan(joined.stored_numbers()).all() else joined
