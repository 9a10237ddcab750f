"""Giving each column of cells its type: the user's, the model's, or the one that it shows."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import TEXT, Cells, Coded, Mask, RawTable
from icfnn.tables.names import match_names, match_positions, without_absent_options, words_in
from icfnn.tables.options import ReadOptions
from icfnn.tables.table import (
    Column,
    ColumnType,
    Feature,
    InferredFeature,
    Table,
    counted,
    fold,
    position_of,
    quote_some,
)
from icfnn.tables.values.dates import AmbiguousDatesError, Dates, read_dates, six_digit_format
from icfnn.tables.values.datetimes import is_date, parse_formatted
from icfnn.tables.values.durations import SECONDS_IN, parse_duration
from icfnn.tables.values.labels import TRUTHS, as_categories, read_labels, with_written
from icfnn.tables.values.marks import DecimalMarks
from icfnn.tables.values.missing import blank_markers, is_missing_value, marker_numbers
from icfnn.tables.values.numerals import any_numeral, unflagged
from icfnn.tables.values.numeric import Numbers, find_sentinel, read_numbers
from icfnn.tables.values.periods import period_of

READ_AS_NUMBER = (
    "lies far from all other values, and was read as a number. If it means that there is no value, "
    "add it to `missing`."
)

_STRAY_SHARE = 0.1
_MANY_NUMBERS = 20
_LETTERED = re.compile(r"\d{1,3}([A-Za-z+])")
_MOST_CODES = 1000
_INFINITY = re.compile(r"(?i)[-+]?(?:inf|infinity|∞)")
_DATE_WORDS = frozenset({"date", "datum", "fecha", "dt"})
_RECENT_SERIAL_DAY = re.compile(r"[34]\d{4}(?:[.,]\d+)?")  # a spreadsheet's 1982 to 2036


def type_columns(
    raw: RawTable, options: ReadOptions, expect: Sequence[Feature], warnings: list[str]
) -> Table:
    """With `expect`, the table holds those columns alone, under the model's names."""
    names = list(raw.columns)
    if not names:
        raise InputError("The table has no columns.")
    if not len(raw):
        raise InputError("The table has no rows.")
    reader = ColumnReader(raw, options, warnings)
    if expect:
        expect = without_absent_options(expect, names)
        found = (match_names if raw.has_header else match_positions)(expect, names, warnings)
        columns = [
            replace(reader.read(name, _given_type(raw, options, name)), name=feature.name)
            if isinstance(feature, InferredFeature)
            else reader.read(name, feature.type, feature)
            for name, feature in zip(found, expect, strict=True)
        ]
    else:
        types: dict[str, ColumnType] = dict.fromkeys(raw.categorical, "categorical")
        types |= {names[position_of(n, names)]: kind for n, kind in (options.types or {}).items()}
        columns = [
            replace(
                reader.read(name, types.get(name)),
                is_declared=name in types,
                header=raw.headers.get(name),
                order=raw.orders.get(name, ()) if types.get(name) == "categorical" else (),
            )
            for name in names
        ]
        warnings += sentinel_warnings(columns)
        if len(columns) == 1 and columns[0].labels and raw.separator and not options.separator:
            warnings.append(
                f"The file was read as a single column of text, {names[0][:60]!r}. If it has "
                "more columns, set `separator`, and `header` if there are notes above the names."
            )
    return Table(tuple(columns), tuple(warnings))


def _given_type(raw: RawTable, options: ReadOptions, name: str) -> ColumnType | None:
    given = (kind for other, kind in (options.types or {}).items() if fold(other) == fold(name))
    return next(given, "categorical" if name in raw.categorical else None)


class ColumnReader:
    """With `strict`, as for a model's inputs, a cell that cannot be read is an error."""

    def __init__(
        self, raw: RawTable, options: ReadOptions, warnings: list[str], *, strict: bool = False
    ) -> None:
        self.raw, self.options, self.warnings, self.strict = raw, options, warnings, strict
        self.marks = DecimalMarks(raw, options.decimal)

    def read(self, name: str, kind: ColumnType | None, trained: Feature | None = None) -> Column:
        known = trained.missing_markers if trained else ()
        markers = tuple(dict.fromkeys([*known, *self.options.markers]))
        cells = blank_markers(self.raw.columns[name], markers)
        if coded := self.raw.coded.get(name):
            as_codes = kind in (None, "numeric", "date") or bool(trained and trained.is_code)
            cells = _codes_or_labels(coded, markers, as_codes=as_codes)
        name = trained.name if trained else name
        column = None
        if kind is None:
            sample = [text for text in cells.sample().spelled() if not is_missing_value(text)]
            try:
                column = self._infer(name, cells, sample, markers)
            except AmbiguousDatesError as error:
                self.warnings.append(f"{error} Until then, the column counts as text.")
                kind = "text"
        elif kind == "numeric":
            cells = _truths_as_digits(cells) if trained and trained.is_binary else cells
            column = self._numeric(name, cells, markers, trained, required=True)
        elif trained and trained.is_code:
            column = self._numeric(name, cells, markers, trained, required=True)
            column = column and as_categories(column)
        elif kind == "date":
            trained_format = trained.date_format if trained else None
            dates = read_dates(name, cells, self.options.date_format, trained_format)
            column = self.date_column(name, cells, dates, trained)
        column = column or read_labels(name, cells, kind, trained, self.warnings)
        column = column if trained else with_written(column, cells)
        return replace(column, missing_markers=markers)

    def _infer(
        self, name: str, cells: Cells, sample: list[str], markers: Sequence[str]
    ) -> Column | None:
        """None for a column of categories or text."""
        if self._shows_dates(name, sample):
            dates = read_dates(name, cells, self.options.date_format)
            if _are_few(dates.strays, ~np.isnat(dates.values)):
                return self.date_column(name, cells, dates)
            return None
        if code := _padded_code(sample, cells):
            self.warnings.append(
                f"Column {name!r} has leading zeros, as in {code!r}, so it holds codes. "
                "If it holds numbers, set its type in `types`."
            )
            return None
        if sum(map(_may_be_number, sample)) < _STRAY_SHARE * len(sample):
            return None
        return self._numeric(name, cells, markers, None, required=False)

    def _shows_dates(self, name: str, sample: list[str]) -> bool:
        given, period = self.options.date_format, self.options.period
        if period in ("quarter", "month") and set(map(period_of, sample)) == {period}:
            return True
        n_dates = sum(
            is_date(text) or (given is not None and parse_formatted(text, given) is not None)
            for text in sample
        )
        is_named = not _DATE_WORDS.isdisjoint(words := words_in(name)) or words == ["day"]
        if is_named and sample and all(map(_RECENT_SERIAL_DAY.fullmatch, sample)):
            return True
        if is_named and six_digit_format(sample):
            return True
        if not all(map(str.isdecimal, sample)):
            return 2 * n_dates > len(sample)
        # An amount may spell a date such as 20240131 by chance, but many amounts do not.
        are_many = len(set(sample)) >= _MANY_NUMBERS // 2 and all(map(is_date, sample))
        return 0 < n_dates == len(sample) and (is_named or are_many)

    def _numeric(
        self,
        name: str,
        cells: Cells,
        markers: Sequence[str],
        trained: Feature | None,
        *,
        required: bool,
    ) -> Column | None:
        choice = self.marks.choose(cells, trained.decimal if trained else None)
        numbers = read_numbers(cells, choice, trained, may_mix=self.options.decimal is None)
        if not required and _are_labels(cells, numbers):
            return None
        if not required and not _is_numeric(cells, numbers):
            if 2 * numbers.strays.sum() < cells.filled.sum():
                self.warnings.append(
                    f"Column {name!r} mixes numbers with words such as "
                    f"{cells.at(int(numbers.strays.argmax()))[:80]!r}, so it is not numeric. Add "
                    "the words to `missing`, or set its type in `types`."
                )
            return None
        column = Column(name, "numeric", numbers.values, decimal=choice.mark, unit=numbers.unit)
        self._report(column, cells, numbers, trained)
        if numbers.strays.any():
            strays = np.zeros(len(cells), TEXT)
            strays[numbers.strays] = cells.take(numbers.strays).spelled()
            column = replace(column, strays=strays)
        if markers:
            column.values[np.isin(column.values, marker_numbers(markers))] = np.nan
        return column

    def date_column(
        self, name: str, cells: Cells, dates: Dates, trained: Feature | None = None
    ) -> Column:
        column = Column(name, "date", dates.values, date_format=dates.date_format)
        self._report(column, cells, dates, trained)
        return column

    def _report(
        self, column: Column, cells: Cells, reading: Numbers | Dates, trained: Feature | None
    ) -> None:
        name = column.name
        self.warnings += [f"Column {name!r} {guess}" for guess in reading.guesses]
        if not reading.strays.any():
            return
        row = int(reading.strays.argmax())
        what, option = (
            ("number", "decimal") if column.type == "numeric" else ("date", "date_format")
        )
        fault = f"In row {row + 1:,}, column {name!r}: {is_not(what, cells.at(row))}."
        if self.strict or trained or column.missing.all():
            raise InputError(
                f"{fault} Correct it, add it to `missing`, or set `{option}`.",
                row=row + 1,
                column=name,
            )
        n_more = int(reading.strays.sum()) - 1
        more = f", with {counted(n_more, 'other such cell')}" if n_more else ""
        self.warnings.append(f"{fault} It counts as missing{more}.")


def _codes_or_labels(coded: Coded, markers: Sequence[str], *, as_codes: bool) -> Cells:
    """A marker may name a value by its code or by its label."""
    codes, labels = (blank_markers(cells, markers) for cells in coded)
    cells, is_kept = codes if as_codes else labels, codes.filled & labels.filled
    numbers = None if cells.numbers is None else np.where(is_kept, cells.numbers, np.nan)
    return Cells(np.where(is_kept, cells.text, ""), numbers)


def is_not(what: str, cell: str) -> str:
    """For a message about a cell that could not be read as a number or a date."""
    finite = "finite " if what == "number" and _INFINITY.fullmatch(cell) else ""
    return f"{cell[:80]!r} is not a {finite}{what}"


def _truths_as_digits(cells: Cells) -> Cells:
    if not cells.text.astype(np.bool_).any():
        return cells
    text, lowered = cells.text.copy(), np.strings.lower(cells.text)
    for word, value in TRUTHS.items():
        text[lowered == word] = str(value)
    return replace(cells, text=text)


def _are_few(strays: Mask, read: Mask) -> bool:
    n_strays, n_read = int(strays.sum()), int(read.sum())
    return n_strays <= max(n_read > 1, _STRAY_SHARE * (n_strays + n_read))


def _may_be_number(text: str) -> bool:
    return any_numeral(unflagged(text)) is not None or parse_duration(text, "h") is not None


def _are_labels(cells: Cells, numbers: Numbers) -> bool:
    """Whether digits are only part of the names of a few kinds: 1Fam and Duplex, or 1B and 2A."""
    is_plain = not (numbers.strays.any() or numbers.guesses)
    if is_plain or len(np.unique(numbers.values)) > _MOST_CODES:
        return False
    spellings = [text for text in cells.distinct()[0] if not is_missing_value(text)]
    words, _ = cells.take(numbers.strays).distinct()
    if (numbers.unit or "").isalpha() and len(spellings) <= min(2 * len(words), _MANY_NUMBERS):
        return True
    letters = {match[1] for match in map(_LETTERED.fullmatch, spellings) if match}
    others = [text for text in spellings if not _LETTERED.fullmatch(text)]
    is_short = all(text.isalpha() or (text.isdecimal() and len(text) < 4) for text in others)
    if not letters or not is_short or numbers.unit in SECONDS_IN:
        return False
    # Amounts reach millions by way of thousands, and billions by way of either.
    has_small = any(text.isdecimal() and int(text) for text in others)
    if letters.isdisjoint("kK") and (has_small if "M" in letters else "B" in letters):
        return True
    return len(spellings) <= _MANY_NUMBERS and any(map(_LETTERED.fullmatch, words))


def _is_numeric(cells: Cells, numbers: Numbers) -> bool:
    """Measurements stay numbers, however often a word such as "pending" stands among them."""
    read = ~np.isnan(numbers.values)
    if _are_few(numbers.strays, read):
        return True
    words, _ = cells.take(numbers.strays).distinct()
    return len(np.unique(numbers.values[read])) >= max(_MANY_NUMBERS, 5 * len(words))


def _padded_code(sample: list[str], cells: Cells) -> str | None:
    """A postal or article code: digits of one length, which is too long for a month or an hour."""
    if not all(text.isdecimal() and len(text) == len(sample[0]) > 4 for text in sample):
        return None
    # A few may have a leading zero, and a sample would find them in only some orders of the rows.
    padded = cells.text[np.strings.startswith(cells.text, "0")].tolist() if sample else []
    return min((t for t in padded if t.isdecimal() and len(t) == len(sample[0])), default=None)


def sentinel_warnings(columns: Sequence[Column]) -> list[str]:
    names = defaultdict(list)
    for column in columns:
        if column.type == "numeric" and (sentinel := find_sentinel(column.values)):
            names[sentinel].append(column.name)
    return [
        f"In {quote_some(found)}, {sentinel} {READ_AS_NUMBER}" for sentinel, found in names.items()
    ]
