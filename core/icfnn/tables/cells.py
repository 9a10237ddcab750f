"""Cells as a file holds them, before their columns have types."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icfnn.limits import Limits

TEXT = np.dtypes.StringDType()
Mask = NDArray[np.bool_]

# Work in Python goes by blocks, which bounds memory and lets other threads run in between.
BLOCK = 8192
TOP_ROWS = 50
BULK_ROWS = 30_000  # from here on, Arrow repays the time that it takes to import
_EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. A cell is a number that the format stored as one, or trimmed text, or blank.

    text: "" where the cell is a number or blank.
    numbers: NaN where the cell is text or blank; None if no cell is a number.
    """

    text: NDArray[Any]
    numbers: NDArray[np.float64] | None = None

    @classmethod
    def of_numbers(cls, numbers: NDArray[Any]) -> "Cells":
        no_text = np.broadcast_to(np.array("", dtype=TEXT), len(numbers))
        return cls(no_text, numbers.astype(np.float64))

    @classmethod
    def of_times(cls, times: NDArray[np.datetime64]) -> "Cells":
        seconds = times.astype("datetime64[s]")
        text = np.strings.replace(seconds.astype(TEXT), "T00:00:00", "")
        text[np.isnat(seconds)] = ""
        return cls(text)

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> "Cells":
        """From Python's own values: numbers, text, booleans, dates and None."""
        if set(map(type, values)) <= {float, type(None)}:
            return cls.of_numbers(np.array(values, dtype=np.float64))
        cells = [_cell(value) for value in values]
        text = np.array([cell if isinstance(cell, str) else "" for cell in cells], dtype=TEXT)
        numbers = np.array([math.nan if isinstance(cell, str) else cell for cell in cells])
        return cls(text, None if np.isnan(numbers).all() else numbers)

    @classmethod
    def join(cls, parts: Sequence["Cells"]) -> "Cells":
        text = np.concatenate([part.text for part in parts])
        if all(part.numbers is None for part in parts):
            return cls(text)
        return cls(text, np.concatenate([part.stored_numbers() for part in parts]))

    def __reduce__(self) -> tuple[Any, ...]:
        """A column of numbers takes no room for its blank text, and a copy should take none."""
        if self.numbers is not None and self.text.strides == (0,):
            return Cells.of_numbers, (self.numbers,)
        return Cells, (self.text, self.numbers)

    def __len__(self) -> int:
        return len(self.text)

    @property
    def filled(self) -> Mask:
        has_text = self.text.astype(np.bool_)
        return has_text if self.numbers is None else has_text | ~np.isnan(self.numbers)

    @property
    def is_inexact(self) -> Mask:
        """Marks the stored numbers that are too large for a float to hold every digit."""
        return np.abs(self.stored_numbers()) >= _EXACT_INTEGERS

    def stored_numbers(self) -> NDArray[np.float64]:
        return np.full(len(self), np.nan) if self.numbers is None else self.numbers.copy()

    def take(self, rows: NDArray[Any] | slice) -> "Cells":
        return Cells(self.text[rows], None if self.numbers is None else self.numbers[rows])

    def sample(self, size: int = 200) -> "Cells":
        """Filled cells from all along the column."""
        rows = np.flatnonzero(self.filled)
        return self.take(rows[:: len(rows) // size + 1])

    def spelled(self) -> list[str]:
        text: list[str] = self.text.tolist()
        if self.numbers is None:
            return text
        return [cell or spell(x) for cell, x in zip(text, self.numbers.tolist(), strict=True)]

    def at(self, row: int) -> str:
        return self.take(slice(row, row + 1)).spelled()[0]

    def distinct(self) -> tuple[list[str], NDArray[np.int32]]:
        """Each spelling, in order of first appearance, and each cell's position among them."""
        if len(self) >= BULK_ROWS and self.numbers is None:
            from icfnn.tables.bulk import distinct_text

            return distinct_text(self.text)
        seen: dict[str, int] = {}
        codes = np.empty(len(self), dtype=np.int32)
        for block in blocks(len(self)):
            codes[block] = [seen.setdefault(cell, len(seen)) for cell in self.take(block).spelled()]
        return list(seen), codes


@dataclass(eq=False)
class Grid:
    """Every row of a text file or worksheet: titles, header, data and notes alike."""

    columns: list[Cells]
    widths: NDArray[np.int32] | None = None  # the fields in each row of a text file
    separator: str | None = None
    top: Sequence[Sequence[object]] = ()  # the first `TOP_ROWS` rows, untrimmed

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, which: NDArray[Any] | slice) -> list[tuple[str, ...]]:
        return list(zip(*(cells.take(which).spelled() for cells in self.columns), strict=True))


class Coded(NamedTuple):
    """A column that is stored as codes, with labels for some or all of them."""

    codes: Cells
    labels: Cells  # a code without a label stands for itself


@dataclass(eq=False)
class RawTable:
    """The data rows alone, under distinct names."""

    columns: dict[str, Cells]
    separator: str | None = None
    has_header: bool = True
    categorical: set[str] = field(default_factory=set)  # columns that the format declares so
    coded: dict[str, Coded] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)  # as written, if tidying changed them
    orders: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of ordered categories

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def take(self, rows: NDArray[Any]) -> "RawTable":
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        coded = {n: Coded(c.codes.take(rows), c.labels.take(rows)) for n, c in self.coded.items()}
        return replace(self, columns=columns, coded=coded)


def blocks(length: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, length, BLOCK))


def spell(number: float) -> str:
    """The one spelling of a number, so that 1 and 1.0 are the same category.

    >>> spell(1.0), spell(-2.5), spell(math.nan)
    ('1', '-2.5', '')
    """
    if math.isnan(number):
        return ""
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)


def check_shape(n_rows: int, n_columns: int, limits: Limits, *, cell_bytes: int = 8) -> None:
    """Refuse a table before it is built: a small file can describe a vast one."""
    limits.check("max_columns", n_columns, "The table")
    limits.check("max_rows", n_rows, "The table")
    limits.check(
        "max_unpacked_bytes",
        n_rows * n_columns * cell_bytes,
        f"A table of {n_rows:,} rows and {n_columns:,} columns",
    )


def _cell(value: object) -> str | float:
    if isinstance(value, str):
        # A lone surrogate, which JSON can spell, cannot be stored.
        return (value if value.isascii() else value.encode(errors="replace").decode()).strip()
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return float(value) if abs(int(value)) < _EXACT_INTEGERS else str(Decimal(int(value)))
    if isinstance(value, float | np.floating | Decimal):
        return float(value)
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else _cell(str(value))
