"""The ways in which a file says that it has no value."""

from collections.abc import Sequence

import numpy as np

from icfnn.tables.cells import Cells, blocks
from icfnn.tables.table import fold
from icfnn.tables.values.numerals import any_numeral, unflagged

SPREADSHEET_ERRORS = frozenset(
    {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!"}
)

# Among categories the spelling counts: "Na" is sodium, and "None" is an answer.
MISSING_LABELS = frozenset(
    {"", "?", ".", "\\N", "#N/A", "#NA", "<NA>", "NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a."}
    | {"NaN", "nan", "NAN", "NaT", "null", "Null", "NULL", "(null)"}
)
# An accountant's dash may be a zero, and an error may be a formula to mend.
_DOUBTFUL = SPREADSHEET_ERRORS | {"-", "--", "---", "–", "—", "nil"}
MISSING_VALUES = _DOUBTFUL | frozenset(
    {fold(marker) for marker in MISSING_LABELS}
    | {":", "..", "...", "??", "-nan", "#nv", "#n/d", "n/d", "k.a."}
    | {"none", "missing", "undefined"}
)


def is_missing_label(text: str) -> bool:
    return text in MISSING_LABELS or text.lower() in SPREADSHEET_ERRORS


def is_missing_value(text: str) -> bool:
    """Whether `text` stands for no value, where a number or a date was due."""
    return text.lower() in MISSING_VALUES or (text[0] == ":" and unflagged(text) == ":")


def is_doubtful(text: str) -> bool:
    return text.lower() in _DOUBTFUL


def marker_numbers(markers: Sequence[str]) -> list[float]:
    """So that the marker -200 covers -200.0 too."""
    return [numeral.value for numeral in map(any_numeral, markers) if numeral]


def blank_markers(cells: Cells, markers: Sequence[str]) -> Cells:
    """The cells without those that are one of the user's markers."""
    if not markers:
        return cells
    folded = {marker.strip().casefold() for marker in markers}
    text = cells.text.copy()
    for block in blocks(len(text)):
        text[block][[cell.casefold() in folded for cell in text[block].tolist()]] = ""
    if cells.numbers is None:
        return Cells(text)
    is_marker = np.isin(cells.numbers, marker_numbers(markers))
    return Cells(text, np.where(is_marker, np.nan, cells.numbers))
