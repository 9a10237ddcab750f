"""Clock times and durations as people write them: 06:15  4:30 PM  1:02:10  2h 10m  PT45M  -0:05."""

import re
from collections.abc import Sequence

from icfnn.tables.values.datetimes import DAY, split_time

SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "days": DAY}

_LONGEST = 64
# In ISO's form each part may have its own sign: P-1DT23H50M is ten minutes below zero.
_AMOUNT = r"((?:(?<=(?-i:[PTDHM]))-)?\d+(?:[.,]\d+)?)[ ]?"
_IN_WORDS = re.compile(
    rf"""P?
    (?: {_AMOUNT} (?:d|days?|tage?|j|jours?|d[ií]as?|天|日) [.,]? \ ? )? T?
    (?: {_AMOUNT} (?:h|hrs?|hours?|std|stunden?|heures?|horas?|ч|小时|時間|시간) [.,]? \ ? )?
    (?: {_AMOUNT} (?:m|mn|mins?|minut[eo][sn]?|мин|分钟?|분|(?<=h\d\d)$) [.,]? \ ? )?
    (?: {_AMOUNT} (?:s|se[ck]s?|seconds?|сек|秒|초) \.? )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_CODE = re.compile(r"\d+[A-Z]")  # a seat or a flat, such as 12D
# So have the days and the clock: pandas writes those ten minutes as -1 days +23:50:00.
_CLOCK = re.compile(
    r"(?:(?P<days>[-+]?\d+) days?,? )?(?P<sign>[-+−]?)"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
)
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1}


def parse_duration(text: str, unit: str) -> float | None:
    """In `unit`, which also tells whether 3:45 starts with hours or with minutes.

    >>> parse_duration("2h 10m", "min"), parse_duration("6:15 PM", "h"), parse_duration("3:45", "s")
    (130.0, 18.25, 225.0)
    """
    if len(text) > _LONGEST or _CODE.fullmatch(text):
        return None
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third, fraction = map(
            _amount, clock.group("days", "first", "second", "third", "fraction")
        )
        seconds = 60 * first + second
        if clock["third"] or (SECONDS_IN[unit] > 60 and not clock["fraction"]):
            seconds = 60 * seconds + third
        return (DAY * days + _SIGNS[clock["sign"]] * (seconds + fraction)) / SECONDS_IN[unit]
    sign = text[:1] if text[:1] in _SIGNS else ""
    if (words := _IN_WORDS.fullmatch(text, len(sign))) and words.lastindex:
        parts = zip(words.groups(), reversed(SECONDS_IN.values()), strict=True)
        seconds = sum(_amount(amount) * size for amount, size in parts)
        return _SIGNS[sign] * seconds / SECONDS_IN[unit]
    rest, time_of_day = split_time(text)
    return time_of_day / SECONDS_IN[unit] if text and not rest else None


def duration_unit(texts: Sequence[str]) -> str:
    """Hours for a clock. Minutes for words, and for a stopwatch, which shows 59:30 or 3:45.2."""
    clocks = filter(None, map(_CLOCK.fullmatch, texts))
    is_stopwatch = any(
        not clock["third"] and (clock["fraction"] or float(clock["first"]) > 24) for clock in clocks
    )
    return "min" if is_stopwatch or not any(":" in text for text in texts) else "h"


def _amount(digits: str | None) -> float:
    return float(digits.replace(",", ".")) if digits else 0.0
