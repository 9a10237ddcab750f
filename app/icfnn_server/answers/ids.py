"""The ids by which answers and outcomes meet. They are text, and stay as they were written."""

import random
import time
from collections import Counter
from collections.abc import Sequence

from icfnn.errors import InputError
from icfnn.tables.cells import RawTable
from icfnn.tables.names import match_names
from icfnn.tables.table import InferredFeature, counted

LONGEST_ID = 200

_random = random.Random()  # its own, so that no seeding repeats an id


def new_ids(count: int) -> list[str]:
    """They rise with time, which suits their index. With the letter, none can pass for a number."""
    now = time.time_ns() // 10**6
    return [f"p{now:012x}{_random.getrandbits(80):020x}" for _ in range(count)]


def forecast_ids(series: Sequence[str] | None, times: Sequence[object]) -> list[str]:
    """Every forecast of one step of one series has the same, so one observation scores them all."""
    if series is None:
        return list(map(str, times))
    return [f"{name}/{time}" for name, time in zip(series, times, strict=True)]


def plain_id(value: object) -> str | None:
    """Of a JSON value that needs no closer look."""
    text = str(value) if type(value) is int else value
    return text if type(text) is str and _is_id(text) and text == text.strip() else None


def read_ids(raw: RawTable, column: str) -> list[str]:
    """Only spaces around an id are dropped, so 007 and 7 are two ids, and NA is one."""
    name = match_names([InferredFeature(column, "text")], list(raw.columns), [])[0]
    cells = raw.coded[name].codes if name in raw.coded else raw.columns[name]
    ids = cells.spelled()
    if (is_inexact := cells.is_inexact).any():
        fault = "is stored as a number that has lost its last digits. Store ids as text"
        raise _refusal(int(is_inexact.argmax()), name, fault)
    for place, text in enumerate(ids):
        if not _is_id(text):
            fault = f"must have at most {LONGEST_ID} characters, and no NUL" if text else "is blank"
            raise _refusal(place, name, fault)
    return ids


def repeat_warnings(ids: list[str], effect: str) -> list[str]:
    """An id that comes twice in one table is often the wrong column, such as the customer's."""
    if not (n_repeats := len(ids) - len(set(ids))):
        return []
    first = Counter(ids).most_common(1)[0][0]
    return [
        f"The id of an earlier row is repeated in {counted(n_repeats, 'row')}, such as {first!r}. "
        f"{effect} Check that the column of ids has a different value for each case."
    ]


def _is_id(text: str) -> bool:
    return 0 < len(text) <= LONGEST_ID and "\0" not in text


def _refusal(place: int, column: str, fault: str) -> InputError:
    row = place + 1
    return InputError(f"In row {row:,}, column {column!r}: the id {fault}.", row=row, column=column)
