"""Which row of a grid names the columns, and where the data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import Grid, Mask
from icfnn.tables.names import are_numbered, skeleton, tidy
from icfnn.tables.options import WHITESPACE
from icfnn.tables.table import Feature, quote_some
from icfnn.tables.values.datetimes import is_date
from icfnn.tables.values.missing import is_missing_label, is_missing_value
from icfnn.tables.values.numerals import any_numeral, is_number, unflagged
from icfnn.tables.values.periods import period_of

_HEAD_ROWS = 200
_FEWEST_HEAD_ROWS = 30
_HEAD_CELLS = 20_000
_UNIT = re.compile(
    r"[\[(].*[\])]|[%$€£°-]|°.|\S+/\S+|[kcmµnMG]?(?:m[23²³]?|g|s|[lL]|Pa|Wh?|Hz|V|A|N|J|bar)"
    r"|K|h|min|ft|in|lbs?|mph|mpg|hp|rpm|ppm|psi|dB|deg\w*|hours|days|years|USD|EUR|GBP|units?"
)
_TIME_NAMES = frozenset({"date", "time", "period", "year", "quarter", "month", "day"})
# What SurveyMonkey writes under a question that has no parts.
_PLACEHOLDERS = frozenset({"Response", "Open-Ended Response"})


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
    return Kind.VALUE if is_number(unflagged(cell)) or is_date(cell) else Kind.WORD


class Layout(NamedTuple):
    header: int | None
    start: int
    value_columns: list[int]  # those that hold numbers or dates
    joined: tuple[int, ...] = ()  # the rows around `header`, with it, if the names take several
    names: tuple[str, ...] = ()

    @property
    def name_rows(self) -> list[int]:
        return [] if self.header is None else list(self.joined or [self.header])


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
    if names is None or (are_numbered(expect) and not header and not head.value_columns):
        first = next((row for row in head.rows if head.is_data(row)), head.rows[0])
        return Layout(None, first.position, head.value_columns)
    start = head.end_of_header(names, cautious=bool(expect)) + 1
    tiers = [names] if header else head.tiers_around(names)
    if details := head.details_under(names):
        start = max(start, details[-1].position + 1)
        # "Title" says what its row is, as "Unit" does, and not what stands below it.
        if _is_title(names) and not _n_named(expect, names.cells[:1]):
            renamed = ("Period", *names.cells[1:])
            return Layout(names.position, start, head.value_columns, (), renamed)
    # A model goes on finding the names that it knows: those of one row, or with every word.
    whole = _joined([row.cells for row in tiers])
    short = _without_placeholders(whole, tiers[-1].cells)
    joined = max(short, whole, key=lambda each: _n_named(expect, each))
    if len(tiers) == 1 or (expect and _n_named(expect, joined) <= _n_named(expect, names.cells)):
        return Layout(names.position, start, head.value_columns, (), names.cells)
    warnings.append(
        f"Joined rows {tiers[0].position + 1} to {tiers[-1].position + 1} of the file into names "
        f"such as {quote_some((n for n in joined if n not in names.cells), 2)}. To take the names "
        "from one row, set `header`."
    )
    positions = tuple(row.position for row in tiers)
    start = max(start, positions[-1] + 1)
    return Layout(names.position, start, head.value_columns, positions, tuple(joined))


def _without_placeholders(names: Sequence[str], parts: Sequence[str]) -> list[str]:
    return [
        name.removesuffix(f" {part}") if tidy(part) in _PLACEHOLDERS else name
        for name, part in zip(names, parts, strict=True)
    ]


def _n_named(expect: Sequence[Feature], cells: Sequence[str]) -> int:
    return len({skeleton(feature.name) for feature in expect} & set(map(skeleton, cells)))


def _joined(tiers: Sequence[Sequence[str]]) -> list[str]:
    """A merged cell is saved in its first column alone, and spans the names beneath it."""
    names = list(tiers[-1])
    for row in reversed(tiers[:-1]):
        group = ""
        for j, (cell, name) in enumerate(zip(row, names, strict=True)):
            group = (cell or group) if name else ""
            names[j] = f"{group} {name}" if group and group != name else name or cell
    return names


def _n_distinct(tiers: Sequence[_Row]) -> int:
    """Of the joined names. The first column is left out, since a row index has no name."""
    return len({"", *_joined([row.cells for row in tiers])[1:]})


def _has_placeholders(row: _Row) -> bool:
    """One "Response" may be a name or an answer, but not beside a blank for the respondent."""
    return sum(tidy(cell) in _PLACEHOLDERS for cell in row.cells) > bool(row.cells[0])


def _is_title(row: _Row) -> bool:
    return row.cells[0].casefold() == "title" and row.n_filled > 1


def _is_dated(row: _Row) -> bool:
    return period_of(row.cells[0]) is not None or is_date(row.cells[0])


class _Head:
    """The first filled rows of a grid. Those lower down show what the data looks like."""

    def __init__(self, grid: Grid, positions: np.typing.NDArray[np.intp]) -> None:
        n_rows = max(_FEWEST_HEAD_ROWS, min(_HEAD_ROWS, _HEAD_CELLS // len(grid.columns)))
        positions = positions[: 2 * n_rows]
        cells = grid.rows(positions)
        remembered_kind = cache(kind_of)
        kinds = [[remembered_kind(cell) for cell in row] for row in cells]
        end = len(kinds)  # of the data: a short table may have more footnotes than rows
        while end and kinds[end - 1][0] is Kind.WORD and set(kinds[end - 1][1:]) == {Kind.BLANK}:
            end -= 1
        lower_half = slice(end // 2, end) if end > 1 else slice(len(kinds) // 2, None)
        lower = [Counter(column) for column in zip(*kinds[lower_half], strict=True)]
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
        lower_rows = self.rows[lower_half]
        self.usual_filled = float(np.median([row.n_filled for row in lower_rows]))
        self.usual_fields = float(np.median([row.n_fields for row in lower_rows]))
        self.splits_words = grid.separator == WHITESPACE

    def is_wide(self, row: _Row) -> bool:
        """Whether a row spans the table, as a title does not. A row index has no name."""
        return 2 * (row.n_filled + (not row.cells[0])) > self.usual_filled

    def is_data(self, row: _Row) -> bool:
        spans = self.is_wide(row) and row.n_fields >= self.usual_fields
        return spans and row.n_values > row.n_words

    def row_naming(self, expect: Sequence[Feature]) -> _Row | None:
        """The first row with the most of a model's names, if that is half of them."""
        if not expect:
            return None
        wanted = {skeleton(feature.name) for feature in expect}
        best = max(self.rows, key=lambda row: len(wanted & set(map(skeleton, row.cells))))
        return best if 2 * _n_named(expect, best.cells) >= len(wanted) else None

    def guess_header(self, warnings: list[str]) -> _Row | None:
        if not self.value_columns:
            wide = [row for row in self.rows if self.is_wide(row)]
            return next((row for row in wide if not row.is_remark), self.rows[0])
        if names := self._names_among_details():
            return names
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
        """Of titles, notes, names and units, the names fit the data: a distinct word a column."""
        width = int(self.usual_fields)
        candidates = [row for row in above if self.is_wide(row) and row.n_words]
        if self.splits_words:  # any sentence then has fields enough
            candidates = [row for row in candidates if row.n_filled <= 2 * width]

        def merit(row: _Row) -> tuple[int, bool, bool]:
            words = {cell for cell in row.cells[:width] if kind_of(cell) is Kind.WORD}
            if row is not candidates[0] and (_has_placeholders(row) or self._is_units(row)):
                words = set()
            n_over_nothing = sum(map(bool, row.cells[width:])) * self.splits_words
            is_sentence = self.splits_words and row.cells[row.n_fields - 1].endswith(".")
            adjoins = above[-1].position - row.position == len(above) - 1 - above.index(row)
            return len(words) - n_over_nothing, not (row.is_remark or is_sentence), adjoins

        return max(candidates, key=merit, default=None)

    def tiers_around(self, names: _Row) -> list[_Row]:
        """`names`, and the rows next to it that tell apart columns which it leaves alike."""
        tiers, by_position = [names], {row.position: row for row in self.rows[:-1]}
        for step in (1, -1, 2, -2):
            row = by_position.get(names.position + step)
            if row is None or not self._may_be_tier(row, names):
                continue
            wider = sorted([*tiers, row])
            adjoins = wider[-1].position - wider[0].position == len(tiers)
            if adjoins and _n_distinct(wider) > _n_distinct(tiers):
                tiers = wider
        return tiers

    def _may_be_tier(self, row: _Row, names: _Row) -> bool:
        if self.splits_words or row.is_remark:  # between spaces, a blank cell leaves no trace
            return False
        if row.position < names.position:
            return row.n_filled > 1 or not row.cells[0]
        if not row.n_values:
            return row.n_words > 1 or self._has_parts(row, names)
        below = self.rows[self.rows.index(row) + 1]
        return len(self._numbers(row)) > 1 and self._are_years(row) and not self._are_years(below)

    def _has_parts(self, row: _Row, names: _Row) -> bool:
        """Whether a row without values names the parts of a survey's questions."""
        if row.position != names.position + 1 or not self.value_columns:
            return False
        fills_gap = any(
            cell and not name for cell, name in zip(row.cells, names.cells, strict=True)
        )
        return _has_placeholders(row) or (fills_gap and not row.cells[0])

    def details_under(self, names: _Row) -> list[_Row]:
        """Above a series, rows such as "Unit,Index" have a word in the place of its date."""
        below = [row for row in self.rows if row.position > names.position]
        details = list(takewhile(lambda row: not _is_dated(row), below))
        series = below[len(details) :]
        if len(details) < 2 or 2 * sum(map(_is_dated, series)) <= len(series):
            return []
        are_labelled = all(kind_of(row.cells[0]) is Kind.WORD for row in details)
        are_distinct = len({row.cells[0] for row in details}) == len(details)
        n_numeric = sum(any(map(is_number, row.cells)) for row in details)
        have_numbers = any(is_number(cell) for cell in series[0].cells[1:] + series[-1].cells[1:])
        are_details = are_labelled and are_distinct and have_numbers
        return details if are_details and 2 * n_numeric < len(details) else []

    def _names_among_details(self) -> _Row | None:
        """The titles of some series name them, unless a header of the usual kind comes last."""
        title = next(filter(_is_title, self.rows), None)
        if title is None or not (details := self.details_under(title)):
            return None
        before, last = details[-2:]
        is_header = last.position > before.position + 1 or last.cells[0].casefold() in _TIME_NAMES
        return last if is_header and last.n_filled > 1 else title

    def _names_below_details(self) -> _Row | None:
        """In a narrow table, details such as "Rows,100" look like data. A gap sets them apart."""
        for before, row in pairwise(self.rows[:_FEWEST_HEAD_ROWS]):
            after_gap = row.position > before.position + 1 or before.is_remark
            all_words = row.n_words == len(self.value_columns)
            if all_words and self.is_wide(row) and (after_gap or row.n_words > 1):
                return row
        return None

    def _has_numbers_for_names(self, row: _Row, below: _Row) -> bool:
        """Dates above numbers; or years, wavelengths or positions, in order along the row."""
        dated = [j for j in self.value_columns if is_date(c := row.cells[j]) and not is_number(c)]
        if sum(any(is_number(other.cells[j]) for other in self.rows) for j in dated) > 1:
            return True
        numbers, next_numbers = self._numbers(row), self._numbers(below)
        steps = {b - a for a, b in pairwise(numbers)}
        if not steps or {b - a for a, b in pairwise(next_numbers)} == steps:
            return False
        if self._are_years(row) and (min(steps) > 0 or (steps == {-1} and len(numbers) > 2)):
            return not next_numbers or not all(1900 <= number <= 2100 for number in next_numbers)
        are_positions = numbers == list(range(len(numbers))) and len(numbers) > 2
        are_even = len(steps) == 1 and len(numbers) > 5
        return min(steps) > 0 and (are_positions or row.n_words > 0 or are_even)

    def _are_years(self, row: _Row) -> bool:
        return all(number.is_integer() and 1900 <= number <= 2100 for number in self._numbers(row))

    def _numbers(self, row: _Row) -> list[float]:
        numerals = (any_numeral(unflagged(row.cells[j])) for j in self.value_columns)
        return [numeral.value for numeral in numerals if numeral]

    def end_of_header(self, names: _Row, *, cautious: bool) -> int:
        """The position of the last row of units or second names, under the names themselves.

        With `cautious`, a row of other words stays, to be reported as the bad data that it may be.
        """
        last, below = names, [row for row in self.rows if row.position > names.position][:3]
        # Qualtrics ends its header with a row of ids, under one of questions.
        if ids := [row for row in below[:2] if row.cells[0].startswith('{"ImportId":')]:
            return ids[0].position
        for row in below:
            wordy = row.n_words > 1 and 2 * row.n_words >= len(self.value_columns)
            continues = len(self.value_columns) > 1 and row.n_filled == 1 and row.n_words == 1
            is_rule = all(re.fullmatch(r":?[-=]+:?|", cell) for cell in row.cells)
            if row.n_values or row is self.rows[-1]:
                break
            is_sure = is_rule or self._is_units(row) or self._has_parts(row, names)
            if not (is_sure or (not cautious and (wordy or continues))):
                break
            last = row
        return last.position

    def _is_units(self, row: _Row) -> bool:
        cells = [row.cells[j] for j in self.value_columns if kind_of(row.cells[j]) is Kind.WORD]
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)
