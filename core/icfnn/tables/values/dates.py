"""A column of cells, read as dates. The whole column settles which part is the day."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.tables.cells import Cells, Mask, blocks
from icfnn.tables.values.datetimes import DAY, Order, parse_day, parse_formatted, split_time
from icfnn.tables.values.missing import is_missing_value
from icfnn.tables.values.numerals import any_numeral
from icfnn.tables.values.periods import as_first_months

Floats = NDArray[np.float64]

_FORMATS: dict[Order, str] = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}
_ISO_LINES = re.compile(
    r"(?:(?:(?:1[6-9]|2[0-2])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?)?\n)*+",
    re.ASCII,
)
_DOTTED = re.compile(r"(?<!\d)\d\d?\. ?\d\d?\. ?\d")
_YEAR_AND_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])")
_SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119
_SERIAL_OF_1970 = 25_569
_UNIX_SECONDS = (1e8, 5e9)  # 1973 to 2128


class AmbiguousDatesError(InputError):
    """Dates whose day and month cannot be told apart."""


@dataclass(eq=False)
class Dates:
    values: NDArray[np.datetime64]
    strays: Mask  # cells that are neither dates nor missing
    date_format: str | None = None  # only where the spelling leaves the order open
    guesses: list[str] = field(default_factory=list)  # each completes "Column 'x' ..."
    is_unix_time: bool = False


def read_dates(name: str, cells: Cells, given: str | None, trained: str | None = None) -> Dates:
    """`given` is the user's format. `trained`, the model's, yields to a file that differs."""
    if given is None and (dates := _iso_dates(cells)):
        return dates
    spellings, codes = cells.distinct()
    present = np.array([not is_missing_value(text) for text in spellings])
    is_dotted = any(map(_DOTTED.search, spellings[:10]))
    if is_dotted and "." not in (trained or ""):
        trained = None  # an American model, and a European's file
    if date_format := given or trained:
        seconds = _by_format(spellings, date_format)
        dates = _dates(seconds, present, codes, date_format)
        if not dates.strays.any() or (given and not np.isnan(seconds).all()):
            return dates
    if date_format := six_digit_format(spellings):
        dates = _dates(_by_format(spellings, date_format), present, codes, date_format)
        dates.guesses.append(
            f"has dates such as {spellings[present.argmax()]!r}, which were read as "
            f"{date_format!r}. If that is wrong, set `date_format`."
        )
        return dates
    if dates := _counted_dates(spellings, present, codes):
        return dates

    days, times = zip(*map(split_time, as_first_months(spellings)), strict=True)
    readings = {order: _by_order(days, order) + times for order in _FORMATS}
    order, guesses = _settle_order(name, spellings, readings)
    is_open = not np.array_equal(readings["dmy"], readings["mdy"], equal_nan=True)
    date_format = _FORMATS[order].replace("/", "." if is_dotted else "/") if is_open else None
    dates = _dates(readings[order], present, codes, date_format)
    dates.guesses = guesses
    return dates


def six_digit_format(texts: list[str]) -> str | None:
    """The format of dates such as 240315. In a wrong one, days become years and span decades."""
    texts = [text for text in texts if not is_missing_value(text)]
    if not texts or not all(len(text) == 6 and text.isdecimal() for text in texts):
        return None
    if all(map(_YEAR_AND_MONTH.fullmatch, texts)):
        return "%Y%m"
    spans = {form: np.ptp(_by_format(texts, form)) for form in ("%y%m%d", "%d%m%y", "%m%d%y")}
    possible = [form for form, span in spans.items() if not np.isnan(span)]
    return min(possible, key=spans.__getitem__, default=None)


def _dates(seconds: Floats, present: Mask, codes: NDArray[Any], date_format: str | None) -> Dates:
    unread = np.isnan(seconds)
    values = np.where(unread, 0, seconds).astype(np.int64).astype("datetime64[s]")
    values[unread] = np.datetime64("NaT", "s")
    return Dates(values[codes], (unread & present)[codes], date_format)


def _iso_dates(cells: Cells) -> Dates | None:
    """The quick way, for a column that NumPy can read."""
    if cells.numbers is not None:
        return None
    values = np.empty(len(cells), dtype="datetime64[s]")
    for block in blocks(len(cells)):
        texts = cells.text[block].tolist()
        if not _ISO_LINES.fullmatch("\n".join(texts) + "\n"):
            return None
        try:
            values[block] = np.array(texts, dtype="datetime64[s]")
        except ValueError:
            return None
    return Dates(values, np.zeros(len(cells), dtype=np.bool_))


def _by_order(days: tuple[str, ...], order: Order) -> Floats:
    parsed = {day: parse_day(day, order) for day in set(days)}
    return np.array([parsed[day] for day in days], dtype=np.float64) * DAY


def _by_format(spellings: list[str], date_format: str) -> Floats:
    """What the format does not match is read freely, but in the format's order."""
    seconds = np.array([parse_formatted(text, date_format) for text in spellings], np.float64)
    fields = "".join(re.findall(r"%-?([dmbBYy])", date_format)).lower().replace("b", "m")
    order = next((order for order in _FORMATS if order == fields), None)
    if order and len(rest := np.flatnonzero(np.isnan(seconds))):
        days, times = zip(*(split_time(spellings[i]) for i in rest), strict=True)
        seconds[rest] = _by_order(days, order) + times
    return seconds


def _counted_dates(spellings: list[str], present: Mask, codes: NDArray[Any]) -> Dates | None:
    """A spreadsheet's serial days, or Unix time in seconds or any thousandth of them."""
    counts = np.full(len(spellings), np.nan)
    for position in np.flatnonzero(present):
        numeral = any_numeral(spellings[position])
        if numeral is None or numeral.unit or numeral.symbol:
            return None
        counts[position] = numeral.value
    if not present.any():
        return None
    first, last = counts[present].min(), counts[present].max()
    if _SERIAL_DAYS[0] <= first <= last <= _SERIAL_DAYS[1]:
        dates = _dates(np.round((counts - _SERIAL_OF_1970) * DAY), present, codes, None)
        dates.guesses.append(
            f"holds a spreadsheet's day numbers: {first:.0f} was read as "
            f"{np.nanmin(dates.values).astype('datetime64[D]')}."
        )
        return dates
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= last / per_second <= _UNIX_SECONDS[1] >= -first / per_second:
            dates = _dates(counts // per_second, present, codes, None)
            dates.is_unix_time = True
            return dates
    return None


def _settle_order(
    name: str, spellings: list[str], readings: dict[Order, Floats]
) -> tuple[Order, list[str]]:
    read = {order: ~np.isnan(seconds) for order, seconds in readings.items()}
    most = max(mask.sum() for mask in read.values())
    rivals: list[Order] = []
    for order, seconds in readings.items():
        is_new = not any(np.array_equal(seconds, readings[r], equal_nan=True) for r in rivals)
        if read[order].sum() == most and is_new:
            rivals.append(order)

    day_first, month_first = read["dmy"] & ~read["mdy"], read["mdy"] & ~read["dmy"]
    if day_first.any() and month_first.any() and rivals != ["ymd"]:
        raise AmbiguousDatesError(
            f"Column {name!r} has both {spellings[day_first.argmax()]!r} and "
            f"{spellings[month_first.argmax()]!r}, so the day comes first in some dates and the "
            "month in others. Write the dates one way, or set `date_format`.",
            column=name,
        )
    if len(rivals) == 1:
        return rivals[0], []

    row = int((read[rivals[0]] & (readings[rivals[0]] != readings[rivals[1]])).argmax())
    example = spellings[row]
    # Nobody writes the month first between dots, and few write a two-digit year first.
    usual = [r for r in rivals if r != "ymd" and not (r == "mdy" and _DOTTED.search(example))]
    steady = [order for order in rivals if _is_steady(readings[order][read[order]])]
    if len(steady) == 1:
        order, is_sure = steady[0], steady == usual
    elif len(usual) == 1:
        # Days, taken for years, would span three decades.
        order = usual[0]
        span = float(np.ptp(readings[order][read[order]]))
        is_sure = "ymd" not in rivals or span < 25 * 365 * DAY
    else:
        raise AmbiguousDatesError(
            f"Column {name!r} has dates such as {example!r}, and nothing shows whether the day or "
            f"the month comes first. Set `date_format` to {_FORMATS['dmy']!r} or "
            f"{_FORMATS['mdy']!r}.",
            column=name,
        )
    day = np.datetime64(int(readings[order][row] // DAY), "D")
    guess = f"has {example!r}, which was read as {day}. If that is wrong, set `date_format`."
    return order, [] if is_sure else [guess]


def _is_steady(seconds: Floats) -> bool:
    """Whether dates run one way in like steps, as they seldom do if read in the wrong order."""
    steps = np.diff(seconds // DAY)
    steps = steps[steps != 0]
    if len(steps) < 5 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return bool(np.abs(steps).max() <= 3 * np.median(np.abs(steps)) + 10)
