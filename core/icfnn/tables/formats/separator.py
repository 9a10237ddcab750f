"""Which character parts the fields of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice

from icfnn.tables.options import WHITESPACE
from icfnn.tables.values.datetimes import is_date
from icfnn.tables.values.numerals import is_number, unflagged

_SAMPLE_BYTES = 1 << 17
_SAMPLE_LINES = 100
_SCORED_FIELDS = 30
# Between equals, the character that is least likely to stand inside a value wins.
_HEAD_START = {"\t": 0.03, ";": 0.02, ",": 0.01, "|": 0.0, WHITESPACE: -0.1}
# A field that holds one of these was probably cut at a decimal comma.
_RARE_IN_VALUES = re.compile(r"\S *[	;|]")
_DECLARED = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)


def declared_separator(data: bytes) -> tuple[str | None, bytes]:
    """The separator in Excel's `sep=;` line, and the text with that line left blank."""
    match = _DECLARED.match(data)
    return (match[1].decode(), data[match.end() :]) if match else (None, data)


def split_lines(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    if separator == WHITESPACE:
        # "# a b" is how NumPy and gnuplot write a header.
        lines = (re.sub("^# +", "#", line.replace("\t", " ").strip()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def sample_lines(data: bytes) -> list[str]:
    lines = (line.decode(errors="ignore") for line in data[:_SAMPLE_BYTES].splitlines(True))
    return list(islice(filter(str.strip, lines), _SAMPLE_LINES))


def detect_separator(data: bytes) -> str:
    """The separator that gives the most even rows, and the most fields that are values."""
    lines = sample_lines(data)
    lines = [line for line in lines if not line.startswith("#")] or lines
    scores = {separator: _score(lines, separator) for separator in _HEAD_START}
    best = max(scores, key=lambda separator: scores[separator] + _HEAD_START[separator])
    if scores[best] > 0:
        return best
    # A single column: any separator will do that the file does not use.
    return next((unused for unused in ",\t|" if unused.encode() not in data), "\x1f")


def _score(lines: list[str], separator: str) -> float:
    try:
        rows = list(split_lines(lines, separator, strict=False))
    except csv.Error:
        return 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width = max(widths, key=lambda width: (widths[width] * min(width, 4), width))
    is_value = cache(lambda field: is_number(unflagged(field.strip())) or is_date(field.strip()))
    if len(rows[0]) == 1:
        whole = sum(is_value(line) for line in lines[1:])
        if whole > 0.8 * len(lines[1:]) or widths.total() < 0.2 * len(rows):
            return 0  # a name above numbers like 1,5 or dates like 1 May 2024
    fields = [field for row in rows if len(row) == width for field in row[:_SCORED_FIELDS]]
    fields = [field for field in fields if field] or fields  # padding says nothing
    clean = [field for field in fields if not _RARE_IN_VALUES.search(field)]
    values, unsplit = sum(map(is_value, clean)) / len(fields), 1 - len(clean) / len(fields)
    evenness = widths[width] / len(rows)
    # Spaces part the words of notes too. The more fields are values, the more notes may there be.
    if separator == WHITESPACE and evenness < (1 if not values else 0.5 if values < 0.7 else 0.25):
        return 0
    return evenness + values / 2 + (len(rows[0]) == width) / 2 - unsplit / 4
