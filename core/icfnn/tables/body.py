"""Cutting the table out of a grid: no titles, notes, totals or padding."""

import math
import re
from collections.abc import Sequence

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.cells import Cells, Grid, Mask, RawTable
from icfnn.tables.header import Kind, Layout, find_layout, kind_of
from icfnn.tables.missing import is_missing_label
from icfnn.tables.names import distinct_names, numbered_name
from icfnn.tables.numerals import OTHER_MARK, parse_numeral
from icfnn.tables.table import Feature, counted, quote_some

_FOOT_ROWS = 30
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|totaal|totalt|sum|summe|gesamt\w*|insgesamt|somme|suma"
    r"|razem|toplam|average|avg|mean|median|mittelwert|moyenne|promedio|итого|всего|合计|总计|合計"
    r"|합계)(?: g[eé]n[eé]ral| geral)?\s*:?",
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
    body.drop_repeated_headers()
    body.drop_footer()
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
        self.names = [""] * len(grid.columns)
        if layout.header is not None:
            self.names = list(grid.rows(np.array([layout.header]))[0])

    def drop_preamble(self) -> None:
        above = ~self.keep & (self.n_filled > 0)
        if self.layout.header is not None:
            above[self.layout.header] = False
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

    def drop_repeated_headers(self) -> None:
        if self.layout.header is not None and self.layout.value_columns:
            rows = np.flatnonzero(self.keep & (self.grid.columns[0].text == self.names[0]))
            for cells, name in zip(self.grid.columns, self.names, strict=True):
                rows = rows[cells.text[rows] == name]
            self._drop(self._mask(rows[self.n_filled[rows] > 0]), "repeating the header")

    def drop_footer(self) -> None:
        """Totals and notes, from the last row upwards until one is data."""
        positions = np.flatnonzero(self.keep & (self.n_filled > 0))[1:][-_FOOT_ROWS:]
        notes, totals = [], []
        for position, row in zip(positions[::-1], self.grid.rows(positions)[::-1], strict=True):
            if self._is_total(position, row):
                totals.append(position)
            elif self._is_note(position, row, positions):
                notes.append(position)
            else:
                break
        self._drop(self._mask(notes), "of notes below the data")
        self._drop(self._mask(totals), "of totals")

    def _is_total(self, position: int, row: tuple[str, ...]) -> bool:
        column, label = next((j, cell) for j, cell in enumerate(row) if cell)
        if not self.layout.value_columns or not _SUMMARY.fullmatch(label):
            return False
        if column in self.layout.value_columns:
            return True
        # "Average" may be a grade, and "Total" a brand. Among few rows, only the sums can tell.
        above = np.flatnonzero(self.keep[:position] & (self.n_filled[:position] > 0))
        if (self.grid.columns[column].text[above] == label).any():
            return False
        if len(above) > _FOOT_ROWS and not self.predicting:
            return True
        labels = self.grid.columns[column].take(above).spelled()
        data = above[[not _SUMMARY.fullmatch(other) for other in labels]]
        return any(
            _sums_up(row[j], self.grid.columns[j].take(data).spelled())
            for j in self.layout.value_columns[-3:]
            if row[j]
        )

    def _is_note(
        self, position: int, row: tuple[str, ...], foot: np.typing.NDArray[np.intp]
    ) -> bool:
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
        if self.layout.header is None:
            width = int(np.bincount(widths[self.keep]).argmax())
        else:
            width = int(widths[self.layout.header])
            width += self._name_row_labels(width)
        long = np.zeros_like(self.keep)
        for cells in self.grid.columns[width:]:
            long |= self.keep & cells.filled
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
        named = max((j + 1 for j, name in enumerate(self.names) if name), default=width)
        short = self.keep & (widths < named) & (self.n_filled > 0)
        if short.any():
            self.warnings.append(
                f"Found {counted(int(short.sum()), 'row')} with fewer than {named} fields, first "
                f"at row {short.argmax() + 1:,} of the file. The last cells count as missing."
            )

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
        self.warnings.append("The header is one name short: took the first column as row labels.")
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
        has_header = self.layout.header is not None
        # Without a header, a column's place is its name: an empty one may still be expected.
        if has_header or not self.predicting:
            self._drop_empty_columns(columns)
        if not has_header:
            self.warnings.append(
                f"The file has no header, so its columns are named {numbered_name(0)!r} and so on, "
                "by position. If a row does hold the names, set `header` to its number."
            )
        return RawTable(columns, self.grid.separator, has_header)

    def _drop_empty_columns(self, columns: dict[str, Cells]) -> None:
        unnamed = [name for name, given in zip(columns, self.names, strict=True) if not given]
        if empty := [name for name in unnamed if not columns[name].filled.any()]:
            self.warnings.append(f"Skipped {quote_some(empty)}: no name and no values.")
        for name in empty:
            del columns[name]

    def _mask(self, rows: Sequence[int] | np.typing.NDArray[np.intp]) -> Mask:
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


def _sums_up(summary: str, cells: list[str]) -> bool:
    """Whether `summary` is the sum or the mean of `cells`, as far as rounding allows."""
    for mark in OTHER_MARK:
        stated = parse_numeral(summary, mark)
        values = [numeral.value for cell in cells if (numeral := parse_numeral(cell, mark))]
        if stated and stated.value and len(set(values)) > 1:
            total = sum(values)
            if any(
                math.isclose(stated.value, x, rel_tol=1e-3) for x in (total, total / len(values))
            ):
                return True
    return False
