"""Dates as people write them. A time zone is set aside, never applied."""

import re
from datetime import date, datetime
from typing import Literal

from icfnn.tables.table import unaccented

Order = Literal["dmy", "mdy", "ymd"]
DAY = 86_400

_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 64
_YEARS = range(1600, 2300)
_CENTURY_TURN = 50  # a two-digit year from here up lies in the 1900s

# English, German, French, Spanish, Portuguese, Italian, Dutch, Nordic, Polish, Turkish, Russian.
# Any beginning of three letters or more is an abbreviation, unless two months share it.
_MONTH_NAMES = (
    "january januar januari janner janvier enero janeiro gennaio styczen stycznia ocak "
    "январь января",
    "february februar februari fevrier febrero fevereiro febbraio luty lutego subat "
    "февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca mart март марта",
    "april avril abril aprile kwiecien kwietnia nisan апрель апреля",
    "may mai mayo maio maggio mei maj maja mayıs май мая",
    "june juni juin junio junho giugno czerwiec czerwca haziran июнь июня",
    "july juli juillet julio julho luglio lipiec lipca temmuz июль июля",
    "august aout agosto augustus augusti sierpien sierpnia agustos август августа",
    "september septembre septiembre setembro settembre wrzesien wrzesnia eylul сентябрь сентября",
    "october oktober octobre octubre outubro ottobre pazdziernika ekim октябрь октября",
    "november novembre noviembre novembro listopada kasım ноябрь ноября",
    "december dezember decembre diciembre dezembro dicembre grudzien grudnia aralık "
    "декабрь декабря",
)
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miercoles jueves viernes sabado domingo"
)
_TIME = re.compile(
    r"""
    (?: (?:^|[T\s_,]) (\d\d?) : (\d\d) (?: : (\d\d) (?:[.,]\d+)? )?
      | (?<=\d{4}) [T\s] (\d\d) \.? (\d\d) \.? (\d\d) )
    (?: \s* ([AaPp]) \.? [Mm] \.? )?
    (?: \s* (?:Z|UTC|[A-Z]{1,3}T)\b )? (?: \s* [+-]\d\d (?: :?\d\d )? )?
    """,
    re.VERBOSE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/]\d\d|\d\d?/\d{4}|\d{4}年\d\d?月")
_DAY_CHARACTERS = re.compile(r"\w[\w\s.,/'-]*")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")


def _beginnings(names: str, shortest: int) -> set[str]:
    words = unaccented(names).split()
    return {word[:length] for word in words for length in range(shortest, len(word) + 1)}


def _months_by_name() -> dict[str, int]:
    spellings = [_beginnings(names, 3) for names in _MONTH_NAMES]
    return {
        name: month
        for month, names in enumerate(spellings, 1)
        for name in names
        if sum(name in others for others in spellings) == 1
    }


_MONTHS = _months_by_name()
_FILLERS = _beginnings(_WEEKDAY_NAMES, 2) | {*"年月日년월일г", "de", "of", "st", "nd", "rd", "er"}


def split_time(text: str) -> tuple[str, int]:
    """The text without its time of day, and that time in seconds.

    >>> split_time("2024-01-31T09:30:00-05:00"), split_time("1/2/24 12:15 AM")
    (('2024-01-31', 34200), ('1/2/24', 900))
    """
    if text.endswith(")"):  # the name of a time zone or weekday
        text = text.rpartition("(")[0].rstrip() or text
    match = _TIME.search(text) if len(text) <= _LONGEST else None
    if not match:
        return text, 0
    fields = match.groups("0")
    hour, minute, second = map(int, fields[:3] if match[1] else fields[3:6])
    if hour > 24 or minute > 59 or second > 60:
        return text, 0
    if match[7]:
        hour = hour % 12 + (12 if match[7] in "Pp" else 0)
    rest = text[: match.start()] + text[match.end() :]
    return rest.strip(" ,"), hour * 3600 + minute * 60 + second


def parse_day(text: str, order: Order) -> int | None:
    """Days since 1970. `order` matters only where the text leaves it open.

    >>> parse_day("2 févr. 1970", "mdy"), parse_day("02/01/1970", "mdy")
    (32, 31)
    """
    fields = _year_month_day(text, order) if len(text) <= _LONGEST else None
    if fields is None:
        return None
    year_text, month, day = fields
    if len(year_text) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    year = int(year_text)
    if len(year_text) == 2:
        year += 1900 if year >= _CENTURY_TURN else 2000
    try:
        return date(year, int(month), int(day)).toordinal() - _EPOCH if year in _YEARS else None
    except ValueError:
        return None


def _year_month_day(text: str, order: Order) -> tuple[str, str, str] | None:
    if compact := _COMPACT.fullmatch(text):
        return compact[1], compact[2], compact[3]
    if not _DAY_CHARACTERS.fullmatch(text):
        return None
    tokens = _TOKEN.findall(unaccented(text))
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if any(word not in _MONTHS and word not in _FILLERS for word in words):
        return None
    months = [str(_MONTHS[word]) for word in words if word in _MONTHS]
    match numbers, months[-1:]:
        case [first, second, third], []:
            if len(first) == 4 or (order == "ymd" and len(third) < 4):
                return first, second, third
            return (third, first, second) if order == "mdy" else (third, second, first)
        case [first, second], [month]:
            year_first = len(first) == 4 or (order == "ymd" and len(second) < 4)
            return (first, month, second) if year_first else (second, month, first)
        case [year], [month] if len(year) == 4:
            return year, month, "1"
        case [first, second], [] if _YEAR_AND_MONTH.fullmatch(text):
            return (first, second, "1") if len(first) == 4 else (second, first, "1")
    return None


def is_date(text: str) -> bool:
    day, _ = split_time(text)
    return parse_day(day, "dmy") is not None or parse_day(day, "mdy") is not None


def parse_formatted(text: str, date_format: str) -> int | None:
    """Seconds since 1970, by a `strptime` format, which may leave out the time of day."""
    for written, seconds in ((text, 0), split_time(text)):
        try:
            moment = datetime.strptime(written, date_format)
        except (ValueError, re.error):
            continue
        seconds += moment.hour * 3600 + moment.minute * 60 + moment.second
        return (moment.toordinal() - _EPOCH) * DAY + seconds
    return None
