"""How a model reads categories and missing values, as tables that an export can follow.

Text is folded a character at a time, since SQLite and ONNX know neither Unicode's cases nor its
normal forms.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

from icfnn.tables.names import tidy
from icfnn.tables.table import Feature, fold
from icfnn.tables.values.datetimes import DAY, split_time
from icfnn.tables.values.labels import TRUTHS, positions_by_value
from icfnn.tables.values.missing import (
    MISSING_LABELS,
    MISSING_VALUES,
    SPREADSHEET_ERRORS,
    marker_numbers,
)

SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_NUMERAL = "0123456789+-.e"


@dataclass(frozen=True, eq=False)
class Spellings:
    """Text is looked up in `exact` once it is trimmed, then in `folded`, and then in `numbers`.

    Each gives a row of the input's `codes`: a label's position, or `missing`.
    """

    feature: Feature
    labels: Sequence[str]

    @property
    def missing(self) -> int:
        return len(self.labels)

    @cached_property
    def exact(self) -> dict[str, int]:
        errors = (*SPREADSHEET_ERRORS, *map(str.upper, SPREADSHEET_ERRORS))
        usual = MISSING_LABELS - {"NA"} if self.feature.na_is_label else MISSING_LABELS
        gaps = sorted({*usual, *errors, *map(str.strip, self.feature.missing_markers)})
        return dict.fromkeys(gaps, self.missing) | {e: i for i, e in enumerate(self.labels)}

    @cached_property
    def folded(self) -> dict[str, int]:
        rows = {
            word: self.numbers[value] for word, value in TRUTHS.items() if value in self.numbers
        }
        for row, label in enumerate(self.labels):
            if label.removeprefix("-").isdecimal():
                rows[f"{label}.0"] = row
        gaps = ["", *self.feature.missing_markers]
        gaps += sorted(MISSING_VALUES) if self.feature.is_code else []
        rows |= dict.fromkeys(gaps, self.missing)
        pairs = (*rows.items(), *((label, row) for row, label in enumerate(self.labels)))
        return {unicodedata.normalize("NFD", fold(tidy(text))): row for text, row in pairs}

    @cached_property
    def numbers(self) -> dict[float, int]:
        gaps = dict.fromkeys(missing_numbers(self.feature), self.missing)
        by_value = positions_by_value(self.labels).items()
        rows = {float(value): row for value, row in by_value if value is not None}
        return rows | gaps if self.feature.is_code else rows

    @cached_property
    def characters(self) -> dict[str, str]:
        """A piece of folded text -> the characters that fold to it. No others can match."""
        texts = "\n".join([*self.folded, " ", *(_NUMERAL if self.numbers else "")])
        own = "".join([*self.labels, *self.feature.missing_markers])
        found = defaultdict(set)
        for each in {*texts, *own, *own.upper(), *_changed_by_folding()}:
            if (piece := _folded(each)) in texts:
                found[piece].add(each)
        return {piece: "".join(sorted(found[piece])) for piece in sorted(found)}


def missing_numbers(feature: Feature) -> list[float]:
    """The user's own markers of a missing number, or of a missing date in days since 1970."""
    if feature.type != "date":
        return marker_numbers(feature.missing_markers)
    found = []
    for day, seconds in map(split_time, feature.missing_markers):
        with suppress(ValueError):
            found.append(((date.fromisoformat(day) - date(1970, 1, 1)).days * DAY + seconds) / DAY)
    return found


@cache
def _folded(character: str) -> str:
    if character.isspace():
        return " "
    return unicodedata.normalize("NFD", unicodedata.normalize("NFKC", tidy(character)).casefold())


@cache
def _changed_by_folding() -> str:
    """Of the Basic Multilingual Plane. The mathematical alphabets beyond would treble an export."""
    characters = map(chr, [*range(1, 0xD800), *range(0xE000, 0x10000)])
    return "".join(each for each in characters if _folded.__wrapped__(each) != each)
