"""Which mark is the decimal one: by a column's own numbers, or else by the rest of its file."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from icfnn.tables.cells import Cells, RawTable
from icfnn.tables.values.numerals import OTHER_MARK, Mark, ambiguous_mark, proven_mark


class MarkChoice(NamedTuple):
    mark: Mark | None  # None for a column that shows no mark
    doubt: str | None = None  # a number that the other mark would read differently


class DecimalMarks:
    def __init__(self, raw: RawTable, given: Mark | None) -> None:
        self.raw, self.given = raw, given

    def choose(self, cells: Cells, trained: Mark | None) -> MarkChoice:
        """`trained` is the mark of this column in the model's training file."""
        if mark := self.given or proven_mark(cells.sample().text.tolist()):
            return MarkChoice(mark)
        marked = (np.strings.find(cells.text, ".") >= 0) | (np.strings.find(cells.text, ",") >= 0)
        texts = cells.text[marked].tolist()
        if mark := proven_mark(dict.fromkeys(texts)) or self._of_file:
            return MarkChoice(mark)
        for text in texts:
            if shown := ambiguous_mark(text):
                mark, is_sure = self._guess(shown, trained, len(texts) == cells.filled.sum())
                return MarkChoice(mark, None if is_sure else text)
        return MarkChoice(None)

    @cached_property
    def _of_file(self) -> Mark | None:
        marks = {proven_mark(cells.sample().text.tolist()) for cells in self.raw.columns.values()}
        marks.discard(None)
        return marks.pop() if len(marks) == 1 else None

    def _guess(self, shown: Mark, trained: Mark | None, all_marked: bool) -> tuple[Mark, bool]:
        """For numbers like 1,234 alone: the decimal mark, and whether it is beyond fair doubt."""
        separator = self.raw.separator
        if separator == ",":
            return ".", trained == "." or (trained is None and shown == ".")
        if separator == ";" and shown == ",":
            return ",", trained == ","
        if trained:
            return trained, trained == shown or (separator == ";" and trained == ",")
        if shown == "." and separator != ";":
            return ".", True
        # Beside 950, the likelier reading of 1.234 is over a thousand.
        return (shown if all_marked else OTHER_MARK[shown]), False
