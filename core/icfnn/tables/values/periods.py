"""Years, quarters and months as statistical offices write them: 2023  2023 Q1  2023M01."""

import re
from collections.abc import Sequence

from icfnn.tables.options import Period
from icfnn.tables.values.datetimes import is_date

_YEAR = r"(?:1[6-9]|2[0-2])\d\d"
_WHOLE_YEAR = re.compile(_YEAR)
_QUARTER = re.compile(rf"(?i)({_YEAR})[ -]?Q([1-4])|Q([1-4])[ /-]?({_YEAR})")
_NUMBERED_MONTH = re.compile(rf"({_YEAR})[ -]?M(0?[1-9]|1[0-2])")
_MONTH = re.compile(rf"{_YEAR}[ /-](?:\d\d|[^\W\d]+)|(?:\d\d?|[^\W\d]+\.?)[ /-]{_YEAR}")


def period_of(text: str) -> Period | None:
    """
    >>> [period_of(text) for text in ("2023", "2023-Q1", "2023 JAN", "2023-01-05")]
    ['year', 'quarter', 'month', None]
    """
    if _WHOLE_YEAR.fullmatch(text):
        return "year"
    if _QUARTER.fullmatch(text):
        return "quarter"
    is_month = _NUMBERED_MONTH.fullmatch(text) or (_MONTH.fullmatch(text) and is_date(text))
    return "month" if is_month else None


def as_first_months(texts: Sequence[str]) -> list[str]:
    """Each period in a form that reads as a date. A year is one only among shorter periods.

    >>> as_first_months(["Q2 2023", "2023M7", "2023"]), as_first_months(["2023", "5 May 2023"])
    (['2023-04', '2023-07', '2023-01'], ['2023', '5 May 2023'])
    """
    if not any(period_of(text) in ("quarter", "month") for text in texts[:: len(texts) // 50 + 1]):
        return list(texts)
    return list(map(_first_month, texts))


def _first_month(text: str) -> str:
    if quarter := _QUARTER.fullmatch(text):
        return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2:02}"
    if month := _NUMBERED_MONTH.fullmatch(text):
        return f"{month[1]}-{month[2]:0>2}"
    return f"{text}-01" if _WHOLE_YEAR.fullmatch(text) else text
