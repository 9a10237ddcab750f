"""Quotes that a spreadsheet added, or that were added for one."""

import csv
import io
import re
from collections.abc import Callable

from icfnn.limits import Limits
from icfnn.tables.formats.separator import detect_separator, sample_lines, split_lines

_CHUNK = 1 << 20
_WRAPPED_LINE = re.compile(rb'(?m)^"((?:[^"\r\n]++|"")*+)"(?=\r?$)')
_TEXT_FORMULA = re.compile(rb'=(?<![^,;\t\r\n]=)("-?\w[\w.,:/ -]*")(?![^,;\t\r\n])')


def without_extra_quotes(data: bytes, limits: Limits, warnings: list[str]) -> bytes:
    """`="007"` is how an export keeps a spreadsheet from reading text as a number."""
    if _has_wrapped_lines(data):
        limits.check("max_rows", data.count(b"\n") - 1, "The table")
        warnings.append(
            "Whole lines of the file are in quotes, as when a spreadsheet saves them from one "
            "column, and were split into columns. If that is wrong, set `separator`."
        )
        data = replace_by_lines(_WRAPPED_LINE, _unwrapped, data)
    return (
        replace_by_lines(_TEXT_FORMULA, lambda formula: formula[1], data) if b'="' in data else data
    )


def replace_by_lines(
    pattern: re.Pattern[bytes], replacement: Callable[[re.Match[bytes]], bytes], data: bytes
) -> bytes:
    """A few lines at a time, since `sub` holds an object for each match."""
    stream = io.BytesIO(data)
    chunks = iter(lambda: stream.read(_CHUNK) + stream.readline(), b"")
    return b"".join(pattern.sub(replacement, chunk) for chunk in chunks)


def _unwrapped(line: re.Match[bytes]) -> bytes:
    return line[1].replace(b'""', b'"')


def _has_wrapped_lines(data: bytes) -> bool:
    sample, n_wrapped = _WRAPPED_LINE.subn(_unwrapped, "".join(sample_lines(data)).encode())
    if n_wrapped < 2:
        return False
    lines, separator = sample_lines(sample), detect_separator(sample)
    try:
        widths = set(map(len, split_lines(lines, separator, strict=True)))
    except csv.Error:
        return False
    return separator in ",;\t" and len(widths) == 1 and widths != {1}
