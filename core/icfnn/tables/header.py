"""Which row of a grid names the columns, and where the data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import Grid, Mask
from icfnn.tables.datetimes import is_date
from icfnn.tables.missing import is_missing_label, is_missing_value
from icfnn.tables.names import number_in_name, skeleton
from icfnn.tables.numerals import any_numeral, is_number
from icfnn.tables.table import Feature

_HEAD_ROWS = 200
_FEWEST_HEAD_ROWS = 30
_HEAD_CELLS = 20_000
_UNIT = re.compile(
    r"[\[(].*[\])]|[%$€£°-]|°.|\S+/\S+|[kcmµnMG]?(?:m[23²³]?|g|s|[lL]|Pa|Wh?|Hz|V|A|N|J|bar)"
    r"|K|h|min|ft|in|lbs?|mph|mpg|hp|rpm|ppm|psi|dB|deg\w*|days|years|USD|EUR|GBP|units?"
)


class Kind(Enum):
    BLANK = auto()
    MISSING = auto()
    VALUE = auto()  # a number or a date
    WORD = auto()


def kind_of(cell: str) -> Kind:
    if not cell:
        return Kind.BLANK
    if is_missing_label(cell) or (is_missing_value(cell) and not cell.istitle()):
        return Kind.MISSING
    return Kind.VALUE if is_number(cell) or is_date(cell) else Kind.WORD


class Layout(NamedTuple):
    header: int | None
    start: int
    value_columns: list[int]  # those that hold numbers or dates


class _Row(NamedTuple):
    position: int
    cells: tuple[str, ...]
    n_filled: int
    n_fields: int
    n_values: int  # in the columns that hold values
    n_words: int  # likewise

    @property
    def is_remark(self) -> bool:
        return self.cells[0].startswith("#") or self.cells[0].endswith(":")


def find_layout(
    grid: Grid, filled: Mask, header: int | None, expect: Sequence[Feature], warnings: list[str]
) -> Layout:
    """`header` is the user's option; `filled` marks the rows that are not blank."""
    if header and (header > len(grid) or not filled[header - 1]):
        raise InputError(f"`header` is {header}, but that row of the file is empty.")
    skipped = header - 1 if header else 0
    head = _Head(grid, skipped + np.flatnonzero(filled[skipped:]))
    if header == 0:
        return Layout(None, head.rows[0].position, head.value_columns)
    names = head.rows[0] if header else head.row_naming(expect) or head.guess_header(warnings)
    by_number = bool(expect) and all(number_in_name(feature.name) for feature in expect)
    if names is None or (by_number and not header and not head.value_columns):
        first = next((row for row in head.rows if head.is_data(row)), head.rows[0])
        return Layout(None, first.position, head.value_columns)
    start = head.end_of_header(names, cautious=bool(expect)) + 1
    return Layout(names.position, start, head.value_columns)


class _Head:
    """The first filled rows of a grid. Those lower down show what the data looks like."""

    def __init__(self, grid: Grid, positions: np.typing.NDArray[np.intp]) -> None:
        n_rows = max(_FEWEST_HEAD_ROWS, min(_HEAD_ROWS, _HEAD_CELLS // len(grid.columns)))
        positions = positions[: 2 * n_rows]
        cells = grid.rows(positions)
        remembered_kind = cache(kind_of)
        kinds = [[remembered_kind(cell) for cell in row] for row in cells]
        lower = [Counter(column) for column in zip(*kinds[len(kinds) // 2 :], strict=True)]
        self.value_columns = [
            j for j, seen in enumerate(lower) if seen[Kind.VALUE] >= max(seen[Kind.WORD], 1)
        ]
        self.rows = []
        for position, row, row_kinds in zip(positions.tolist(), cells, kinds, strict=True):
            seen = Counter(row_kinds[j] for j in self.value_columns)
            n_fields = len(row) if grid.widths is None else int(grid.widths[position])
            n_filled = len(row) - row_kinds.count(Kind.BLANK)
            self.rows.append(
                _Row(position, row, n_filled, n_fields, seen[Kind.VALUE], seen[Kind.WORD])
            )
        lower_rows = self.rows[len(self.rows) // 2 :]
        self.usual_filled = float(np.median([row.n_filled for row in lower_rows]))
        self.usual_fields = float(np.median([row.n_fields for row in lower_rows]))

    def is_wide(self, row: _Row) -> bool:
        """Whether a row spans the table, as a title does not. A row index has no name."""
        return 2 * (row.n_filled + (not row.cells[0])) > self.usual_filled

    def is_data(self, row: _Row) -> bool:
        spans = self.is_wide(row) and row.n_fields >= self.usual_fields
        return spans and row.n_values > row.n_words

    def row_naming(self, expect: Sequence[Feature]) -> _Row | None:
        """The first row with the most of a model's names, if that is half of them."""
        wanted = {skeleton(feature.name) for feature in expect}
        if not wanted:
            return None
        best = max(self.rows, key=lambda row: len(wanted & set(map(skeleton, row.cells))))
        return best if 2 * len(wanted & set(map(skeleton, best.cells))) >= len(wanted) else None

    def guess_header(self, warnings: list[str]) -> _Row | None:
        if not self.value_columns:
            wide = [row for row in self.rows if self.is_wide(row)]
            return next((row for row in wide if not row.is_remark), self.rows[0])
        data = [i for i, row in enumerate(self.rows) if self.is_data(row)]
        first = data[0] if data else len(self.rows) - 1
        if names := self._best_names(self.rows[:first]) or self._names_below_details():
            return names
        if first + 1 < len(self.rows) and self._has_numbers_for_names(
            *self.rows[first : first + 2]
        ):
            warnings.append(
                f"Took row {self.rows[first].position + 1} of the file as the header, though it "
                "holds numbers. If it is data, set `header` to 0."
            )
            return self.rows[first]
        return None

    def _best_names(self, above: list[_Row]) -> _Row | None:
        """Of titles, group names, names and units, the names have the most distinct words."""
        candidates = [row for row in above if self.is_wide(row) and row.n_words]

        def merit(row: _Row) -> tuple[int, bool, bool]:
            words = {cell for cell in row.cells if kind_of(cell) is Kind.WORD}
            if row is not candidates[0] and self._is_units(row):
                words = set()
            adjoins = above[-1].position - row.position == len(above) - 1 - above.index(row)
            return len(words), not row.is_remark, adjoins

        return max(candidates, key=merit, default=None)

    def _names_below_details(self) -> _Row | None:
        """In a narrow table, details such as "Rows,100" look like data. A gap sets them apart."""
        for before, row in pairwise(self.rows[:_FEWEST_HEAD_ROWS]):
            after_gap = row.position > before.position + 1 or before.is_remark
            all_words = row.n_words == len(self.value_columns)
            if all_words and self.is_wide(row) and (after_gap or row.n_words > 1):
                return row
        return None

    def _has_numbers_for_names(self, row: _Row, below: _Row) -> bool:
        """Years, wavelengths or positions: numbers that rise along the row, unlike the next."""
        numbers, next_numbers = self._numbers(row), self._numbers(below)
        if len(numbers) < 2 or any(a >= b for a, b in pairwise(numbers)):
            return False
        steps = {b - a for a, b in pairwise(numbers)}
        if len(next_numbers) > 1 and {b - a for a, b in pairwise(next_numbers)} == steps:
            return False
        are_years = all(number.is_integer() and 1900 <= number <= 2100 for number in numbers)
        are_positions = numbers == list(range(len(numbers))) and len(numbers) > 2
        if are_years:
            return not all(1900 <= number <= 2100 for number in next_numbers)
        return are_positions or row.n_words > 0 or (len(steps) == 1 and len(numbers) > 5)

    def _numbers(self, row: _Row) -> list[float]:
        numerals = (any_numeral(row.cells[j]) for j in self.value_columns)
        return [numeral.value for numeral in numerals if numeral]

    def end_of_header(self, names: _Row, *, cautious: bool) -> int:
        """The position of the last row of units or second names, under the names themselves.

        With `cautious`, a row of other words stays, to be reported as the bad data that it may be.
        """
        last = names
        for row in [row for row in self.rows if row.position > names.position][:3]:
            wordy = row.n_words > 1 and 2 * row.n_words >= len(self.value_columns)
            continues = len(self.value_columns) > 1 and row.n_filled == 1 and row.n_words == 1
            is_rule = all(re.fullmatch(r":?[-=]+:?|", cell) for cell in row.cells)
            if row.n_values or row is self.rows[-1]:
                break
            if not (is_rule or self._is_units(row) or (not cautious and (wordy or continues))):
                break
            last = row
        return last.position

    def _is_units(self, row: _Row) -> bool:
        cells = [row.cells[j] for j in self.value_columns if kind_of(row.cells[j]) is Kind.WORD]
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)
