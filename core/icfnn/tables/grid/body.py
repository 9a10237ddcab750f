"""Cutting the table out of a grid: no titles, notes, totals or padding."""

import math
import re
from collections.abc import Sequence
from itertools import chain, takewhile

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import Cells, Grid, Mask, RawTable
from icfnn.tables.grid.header import Kind, Layout, find_layout, kind_of
from icfnn.tables.names import changed_headers, distinct_names, numbered_name, tidy
from icfnn.tables.table import Feature, counted, quote_some
from icfnn.tables.values.missing import is_missing_label
from icfnn.tables.values.numerals import OTHER_MARK, parse_numeral

Positions = np.typing.NDArray[np.intp]

_FOOT_ROWS = 30
_MOST_BLOCKS = 500
_MOST_SUMMED = 10_000  # rows that are added up on a mere suspicion
_NOTE_START = re.compile(r"(?i)[*†]+ ?\w|[^\W\d]+ ?(?::$|: |：)|[(\[]\w[)\]] |(?:foot)?notes?$")
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|totaal|totalt|sum|summe|gesamt\w*|insgesamt|somme|suma"
    r"|razem|toplam|average|avg|mean|median|mittelwert|moyenne|promedio|итого|всего|合计|总计|合計"
    r"|總計|総計|합계)(?: g[eé]n[eé]ral| geral)?\s*:?",
    re.IGNORECASE,
)


def cut_table(
    grid: Grid, header: int | None, expect: Sequence[Feature], warnings: list[str]
) -> RawTable:
    """With `expect`, each row will get a prediction: none that may be data is dropped."""
    n_filled = np.zeros(len(grid), dtype=np.int32)
    for cells in grid.columns:
        n_filled += cells.filled
    if not n_filled.any():
        raise InputError("The file is empty.")
    layout = find_layout(grid, n_filled > 0, header, expect, warnings)
    body = _Body(grid, layout, n_filled, warnings, predicting=bool(expect))
    body.drop_preamble()
    body.drop_comments()
    body.drop_footers(body.drop_repeated_headers())
    body.drop_subtitles()
    body.drop_empty_rows()
    body.mend_ragged_rows()
    return body.table()


class _Body:
    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        n_filled: np.typing.NDArray[np.int32],
        warnings: list[str],
        *,
        predicting: bool,
    ) -> None:
        self.grid, self.layout, self.n_filled = grid, layout, n_filled
        self.warnings, self.predicting = warnings, predicting
        self.keep = np.arange(len(grid)) >= layout.start
        self.names = list(layout.names) or [""] * len(grid.columns)

    def drop_preamble(self) -> None:
        above = ~self.keep & (self.n_filled > 0)
        above[self.layout.name_rows] = False
        self._drop(above, "above the data", " If that is wrong, set `header`.")

    def drop_comments(self) -> None:
        first = self.grid.columns[0].text
        marked = self.keep & np.strings.startswith(first, "#")
        if marked.any() and 2 * marked.sum() < self.keep.sum():
            whole = self.n_filled == self.n_filled[self.keep].max()
            if self.grid.widths is not None:
                whole = self.grid.widths == np.median(self.grid.widths[self.keep & ~marked])
            rows = np.flatnonzero(marked & ~whole)
            marked[:] = False
            marked[rows] = [not is_missing_label(cell) for cell in first[rows].tolist()]
            self._drop(marked, "of comments")

    def drop_repeated_headers(self) -> Positions:
        """Where they stood: each ends a block of rows."""
        repeats = np.zeros_like(self.keep)
        for header in self.grid.rows(np.array(self.layout.name_rows, dtype=np.intp)):
            rows = np.flatnonzero(self.keep & (self.grid.columns[0].text == header[0]))
            for cells, name in zip(self.grid.columns, header, strict=True):
                rows = rows[cells.text[rows] == name]
            repeats[rows] = bool(self.layout.value_columns)
        self._drop(repeats, "repeating the header")
        return np.flatnonzero(repeats)[:_MOST_BLOCKS]

    def drop_footers(self, ends: Positions) -> None:
        """Totals, notes and the next block's title, from each block's last row up to its data."""
        filled = np.flatnonzero(self.keep & (self.n_filled > 0))
        notes, totals = [], []
        for block in np.split(filled, np.searchsorted(filled, ends)):
            foot = block[1:][-_FOOT_ROWS:]
            first_note = self._first_footnote(block)
            for position, row in zip(foot[::-1], self.grid.rows(foot)[::-1], strict=True):
                is_title = position + 1 in ends and self._is_title(position)
                if self._is_total(row, block[: np.searchsorted(block, position)]):
                    totals.append(position)
                elif is_title or position >= first_note or self._is_note(position, row, foot):
                    notes.append(position)
                else:
                    break
        self._drop(self._mask(notes), "of notes below the data")
        self._drop(self._mask(totals), "of totals")

    def _is_total(self, row: tuple[str, ...], above: Positions) -> bool:
        column, label = next((j, cell) for j, cell in enumerate(row) if cell)
        values, labels = self.layout.value_columns, self.grid.columns[column]
        summed = [j for j in values[-3:] if row[j] and j != column]
        if not values or not _SUMMARY.fullmatch(label):
            # In any language, a word in the place of a value heads a total if the sums agree.
            is_odd = column in values and kind_of(label) is Kind.WORD
            may_be = is_odd and bool(summed) and 2 < len(above) <= _MOST_SUMMED
            return may_be and all(self._sums_up(row[j], j, above, or_mean=False) for j in summed)
        if column in values:
            return True
        # "Average" may be a grade, and "Total" a brand. Among few rows, only the sums can tell.
        if (labels.text[above] == label).any():
            return False
        if len(above) > _FOOT_ROWS and not self.predicting:
            return True
        data = above[[not _SUMMARY.fullmatch(other) for other in labels.take(above).spelled()]]
        return any(self._sums_up(row[j], j, data, or_mean=True) for j in summed)

    def _sums_up(self, summary: str, column: int, rows: Positions, *, or_mean: bool) -> bool:
        """Whether `summary` is the sum of some cells, as far as rounding allows."""
        cells = self.grid.columns[column].take(rows).spelled()
        for mark in OTHER_MARK:
            stated = parse_numeral(summary, mark)
            values = [numeral.value for cell in cells if (numeral := parse_numeral(cell, mark))]
            if stated and stated.value and len(set(values)) > 1:
                total = sum(values)
                results = (total, total / len(values)) if or_mean else (total,)
                if any(math.isclose(stated.value, x, rel_tol=1e-3) for x in results):
                    return True
        return False

    def _is_lone_word(self, position: int) -> bool:
        """Whether a row holds text in its first cell and nothing else, in a table of values."""
        is_lone = self.n_filled[position] == 1 and bool(self.layout.value_columns)
        return is_lone and kind_of(self.grid.columns[0].at(position)) is Kind.WORD

    def _is_title(self, position: int) -> bool:
        """Of a row above a repeated header: a lone text, or a short row like the first title."""
        above = self.layout.name_rows[0] - 1
        is_alike = above >= 0 and self.n_filled[position] == self.n_filled[above]
        is_short = self.n_filled[position] < self.n_filled[position + 1]
        is_word = kind_of(self.grid.columns[0].at(position)) is Kind.WORD
        return bool(is_alike and is_short and is_word) or self._is_lone_word(position)

    def _first_footnote(self, block: Positions) -> int:
        """Of the rows without values that end a block, the first that is unlike the data above."""
        values = self.layout.value_columns

        def is_text(row: tuple[str, ...]) -> bool:
            kinds = [kind_of(cell) for cell in row if cell]
            return bool(values) and len(kinds) < min(3, len(row)) and set(kinds) == {Kind.WORD}

        texts = list(takewhile(is_text, self.grid.rows(block[:0:-1][:_FOOT_ROWS])))[::-1]
        data, foot = np.split(block, [len(block) - len(texts)])
        for position, row in zip(foot.tolist(), texts, strict=True):
            column, text = next((j, cell) for j, cell in enumerate(row) if cell)
            labels = self.grid.columns[column].take(data).sample().spelled()
            is_long = len(text) > 1.5 * max(map(len, labels), default=0) + 15
            is_marked = _NOTE_START.match(text) and not any(map(_NOTE_START.match, labels))
            if is_marked or (is_long and column == 0 and not self.predicting):
                return int(position)
        return len(self.keep)

    def _is_note(self, position: int, row: tuple[str, ...], foot: Positions) -> bool:
        kinds = [kind_of(row[j]) for j in self.layout.value_columns]
        n_names = max(sum(map(bool, self.names)), len(kinds))
        if Kind.VALUE in kinds or not kinds:
            return False
        if 2 * self.n_filled[position] > n_names:  # a sentence, cut at its commas
            return Kind.WORD in kinds and not (self.n_filled[position - 1] or self.predicting)
        if self.grid.widths is not None and 2 * self.grid.widths[position] <= n_names:
            return not self.predicting or kind_of(row[0]) is Kind.WORD
        # A row of the table's own width is data with gaps, unless something sets it apart.
        gaps = np.flatnonzero(self.n_filled[foot[0] - 1 : position] == 0) + foot[0] - 1
        after_gap = len(gaps) > 0 and (2 * self.n_filled[gaps[-1] : position] <= n_names).all()
        return bool(after_gap) or (Kind.WORD in kinds and not self.predicting)

    def drop_subtitles(self) -> None:
        """A lone text between rows is a title, if a gap precedes it or it stands among values."""
        lone = np.flatnonzero(self.keep & (self.n_filled == 1))
        if self.predicting or len(self.names) < 3 or len(lone) > _MOST_BLOCKS:
            return
        if 0 not in self.layout.value_columns:
            follows_gap = self.n_filled[lone - 1] == 0
            lone = lone[follows_gap | ((lone == self.layout.start) & follows_gap.any())]
        if titles := list(filter(self._is_lone_word, lone.tolist())):
            first = self.grid.columns[0]
            labels = set(first.take(self.keep & (self.n_filled > 1)).distinct()[0])
            self._drop(
                self._mask([row for row in titles if first.at(row) not in labels]), "of titles"
            )

    def drop_empty_rows(self) -> None:
        empty = self.keep & (self.n_filled == 0)
        filled = np.flatnonzero(self.keep & ~empty)
        at_end = np.arange(len(empty)) > (filled[-1] if len(filled) else -1)
        if self.grid.widths is not None:
            # A blank line is no row, except between the values of a single column.
            blank_lines = empty & (self.grid.widths <= 1)
            if len(self.grid.columns) == 1:
                blank_lines = empty & (self.grid.widths == 0) & (at_end | (not self.predicting))
            self.keep &= ~blank_lines
            empty &= ~blank_lines
        if self.predicting:
            # One empty row at the end may be a record. Several are a spreadsheet's padding.
            empty &= at_end & (len(filled) > 0 and (empty & at_end).sum() > 1)
        if empty.any():
            self.warnings.append(f"Skipped {counted(int(empty.sum()), 'empty row')}.")
            self.keep &= ~empty

    def mend_ragged_rows(self) -> None:
        widths = self.grid.widths
        if widths is None or not self.keep.any():
            return
        if not self.layout.name_rows:
            width = int(np.bincount(widths[self.keep]).argmax())
        else:
            width = int(widths[self.layout.name_rows].max())
            width += self._name_row_labels(width)
        long = np.zeros_like(self.keep)
        for cells in self.grid.columns[width:]:
            long |= self.keep & cells.filled
        if 0 < long.sum() < self.keep.sum() and self._has_remarks(long, width):
            self.warnings.append(
                f"Left out the remarks after the last column in {counted(int(long.sum()), 'row')}, "
                f"first {self.grid.columns[width].at(int(long.argmax()))[:60]!r} in row "
                f"{long.argmax() + 1:,} of the file."
            )
            long[:] = False
        if long.any() and (
            self.predicting or long.sum() > max(self.keep.sum() > 2, 0.05 * self.keep.sum())
        ):
            first = int(long.argmax())
            raise InputError(
                f"Row {first + 1:,} of the file has {widths[first]} fields, but the table has "
                f"{counted(width, 'column')}. Put quotes round values that hold the separator "
                f"{self.grid.separator!r}, or set `separator` or `header`.",
                row=int(self.keep[: first + 1].sum()),
            )
        self._drop(long, f"with more than {counted(width, 'field')}")
        del self.grid.columns[width:], self.names[width:]
        named = max((j + 1 for j, name in enumerate(self.names) if name), default=width)
        short = self.keep & (widths < named) & (self.n_filled > 0)
        if short.any():
            self.warnings.append(
                f"Found {counted(int(short.sum()), 'row')} with fewer than {named} fields, first "
                f"at row {short.argmax() + 1:,} of the file. The last cells count as missing."
            )

    def _has_remarks(self, rows: Mask, width: int) -> bool:
        """Whether words follow some whole rows. A stray separator would shift their values."""
        columns = self.grid.columns
        if width < 2:
            return False
        remarks, _ = columns[width].take(rows).distinct()
        if not all(text[:1].isalpha() and kind_of(text) is Kind.WORD for text in remarks):
            return False
        last = columns[width - 1].take(self.keep).sample().spelled()
        values = (
            columns[j].take(rows).distinct()[0] for j in self.layout.value_columns if j < width
        )
        return Kind.WORD not in map(kind_of, chain(last, *values))

    def _name_row_labels(self, width: int) -> bool:
        """R writes a label before each row, and no name above the labels."""
        if len(self.grid.columns) != width + 1 or not self.grid.columns[-1].filled[self.keep].all():
            return False
        labels, _ = self.grid.columns[0].take(self.keep).distinct()
        counts_rows = (
            all(map(str.isdecimal, labels)) and (np.diff(np.array(labels, float)) > 0).all()
        )
        are_labels = 0 not in self.layout.value_columns or (counts_rows and labels[0] == "1")
        if len(labels) < max(self.keep.sum(), 2) or not are_labels:
            return False
        self.names = ["", *self.names[:-1]]
        self.warnings.append(
            "The header is one name short, so the first column was taken as row labels. If it is "
            "data, give it a name."
        )
        return True

    def table(self) -> RawTable:
        rows = np.flatnonzero(self.keep)
        if not len(rows):
            raise InputError("The file has a header but no rows.")
        is_run = rows[-1] - rows[0] + 1 == len(rows)
        which = slice(rows[0], rows[-1] + 1) if is_run else self.keep
        names = distinct_names(self.names, self.warnings)
        columns: dict[str, Cells] = {}
        for name in names:
            columns[name] = self.grid.columns.pop(0).take(which)  # one copy at a time
        has_header = bool(self.layout.name_rows)
        # Without a header, a column's place is its name: an empty one may still be expected.
        if has_header or not self.predicting:
            self._drop_empty_columns(columns)
        if not has_header:
            self.warnings.append(
                f"The file has no header, so its columns are named {numbered_name(0)!r} and so on, "
                "by position. If a row does hold the names, set `header` to its number."
            )
        headers = changed_headers(names, self._untrimmed_names())
        return RawTable(columns, self.grid.separator, has_header, headers=headers)

    def _untrimmed_names(self) -> list[str]:
        rows, top = self.layout.name_rows, self.grid.top
        cells = dict(enumerate(map(str, top[rows[0]]))) if rows and rows[0] < len(top) else {}
        return [
            cells[j] if j in cells and tidy(cells[j]) == tidy(name) else name
            for j, name in enumerate(self.names)
        ]

    def _drop_empty_columns(self, columns: dict[str, Cells]) -> None:
        unnamed = [name for name, given in zip(columns, self.names, strict=True) if not given]
        if empty := [name for name in unnamed if not columns[name].filled.any()]:
            self.warnings.append(f"Skipped {quote_some(empty)}: no name and no values.")
        for name in empty:
            del columns[name]

    def _mask(self, rows: Sequence[int]) -> Mask:
        mask = np.zeros_like(self.keep)
        mask[rows] = True
        return mask

    def _drop(self, rows: Mask, kind: str, advice: str = "") -> None:
        if rows.any():
            first = int(rows.argmax())
            shown = " ".join(filter(None, self.grid.rows(slice(first, first + 1))[0]))
            self.warnings.append(
                f"Skipped {counted(int(rows.sum()), 'row')} {kind}, from row {first + 1:,} of the "
                f"file: {shown[:60]!r}.{advice}"
            )
            self.keep &= ~rows
