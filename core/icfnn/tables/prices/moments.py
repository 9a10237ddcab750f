"""When each row of a price file was traded, by the exchange's own clock."""

import re
from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.tables.cells import Cells, RawTable
from icfnn.tables.prices.roles import meaning_of
from icfnn.tables.table import fold, position_of, quote_some
from icfnn.tables.values.columns import ColumnReader
from icfnn.tables.values.dates import read_dates, six_digit_format
from icfnn.tables.values.datetimes import DAY, is_date, parse_formatted, split_time
from icfnn.tables.values.missing import blank_markers

Moments = NDArray[np.datetime64]

_UTC_TIME = re.compile(r".*\d:\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|\+00:?00)")
_PACKED_TIME = re.compile(r"\d{1,6}")
_FULL_PACKED_TIME = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d00")
_MONDAY = np.datetime64("1970-01-05")


def read_moments(reader: ColumnReader, zone: tzinfo | None) -> tuple[Moments, set[str]]:
    """The date and time of each row, and the names of the columns that held them."""
    if parts := _date_parts(reader.raw):
        spelled = zip(*(reader.raw.columns[part].spelled() for part in parts), strict=True)
        name, cells = "-".join(parts), Cells.of_values(list(map("-".join, spelled)))
    else:
        parts = [name := _date_column(reader)]
        cells = blank_markers(reader.raw.columns[name], reader.options.markers)
    dates = read_dates(name, cells, reader.options.date_format)
    moments = reader.date_column(name, cells, dates).values
    if dates.is_unix_time or _are_in_utc(cells.sample().spelled()):
        return _from_utc(moments, zone, reader.warnings), {*parts}
    for other in reader.raw.columns:
        if other not in parts and (times := _times_of_day(other, reader.raw)) is not None:
            return moments.astype("datetime64[D]") + times, {*parts, other}
    return moments, {*parts}


def _date_parts(raw: RawTable) -> list[str]:
    """The columns of the year, the month and the day, if the file has all three."""
    names = {fold(name): name for name in raw.columns}
    parts = [names[part] for part in ("year", "month", "day") if part in names]
    are_numbers = len(parts) == 3 and all(
        map(str.isdecimal, raw.columns[parts[2]].sample().spelled())
    )
    return parts if are_numbers else []


def _are_in_utc(sample: list[str]) -> bool:
    return bool(sample) and all(map(_UTC_TIME.fullmatch, sample))


def _date_column(reader: ColumnReader) -> str:
    columns = reader.raw.columns
    for name, kind in (reader.options.types or {}).items():
        if kind == "date":
            return list(columns)[position_of(name, list(columns))]
    merits, given = {}, reader.options.date_format
    for position, (name, cells) in enumerate(columns.items()):
        sample, role = cells.sample().spelled(), meaning_of(name).role
        is_named = role in ("date", "time")
        is_written = 2 * sum(map(is_date, sample)) > len(sample)
        # Numbers may be dates, by a name that says so or as the unnamed first column.
        is_counted = (is_named or (position == 0 and role is None)) and _are_counts(sample)
        is_packed = role in (None, "date") and bool(six_digit_format(sample))
        fits = bool(given and sample and all(parse_formatted(text, given) for text in sample))
        if is_written or is_counted or is_packed or fits or (role == "date" and sample):
            varies = 2 * len(set(sample)) > len(sample)
            merits[name] = (is_written or is_counted, varies and role != "other", is_named, fits)
    if not merits:
        raise InputError(
            f"No column holds dates. The columns are {quote_some(columns, 20)}. "
            "Name one 'date', and set `date_format` if its dates are unusual."
        )
    return max(merits, key=merits.__getitem__)


def _are_counts(sample: list[str]) -> bool:
    pattern = r"[1-7]\d{4}(?:[.,]\d+)?|\d{9,19}(?:\.\d+)?"
    return 2 * sum(bool(re.fullmatch(pattern, text)) for text in sample) > len(sample)


def _times_of_day(name: str, raw: RawTable) -> NDArray[np.timedelta64] | None:
    """From a column of times such as 9:30 or 93000. Beside a bar, 093000 needs no name."""
    cells = raw.columns[name]
    sample = cells.sample().spelled()
    if raw.has_header:
        is_packed = meaning_of(name).role == "time" and all(map(_PACKED_TIME.fullmatch, sample))
    else:
        is_packed = name in list(raw.columns)[:-4] and all(map(_FULL_PACKED_TIME.fullmatch, sample))
    if not sample or not (is_packed or all(not split_time(text)[0] for text in sample)):
        return None
    spellings, codes = cells.distinct()
    if is_packed:
        spellings = [re.sub(r"(\d\d)(?=\d)", r"\1:", text.zfill(6)) for text in spellings]
    seconds = [min(split_time(text)[1], DAY - 1) for text in spellings]
    return np.array(seconds, dtype="timedelta64[s]")[codes]


def _from_utc(moments: Moments, zone: tzinfo | None, warnings: list[str]) -> Moments:
    known = ~np.isnat(moments)
    seconds = moments[known].astype(np.int64)
    if not (seconds % DAY).any():
        return moments  # a bare date, written as midnight
    if zone is not None:
        hours, codes = np.unique(seconds // 3600, return_inverse=True)
        local = (datetime.fromtimestamp(max(hour, 0) * 3600, UTC) for hour in hours.tolist())
        offsets = np.array([each.astimezone(zone).utcoffset() for each in local], "timedelta64[s]")
        moments[known] += offsets[codes]
        return moments
    # A day that starts east of Greenwich starts the day before in UTC: Sundays, but no Fridays.
    weekdays = np.bincount((moments[known] - _MONDAY).astype(np.int64) // DAY % 7, minlength=7)
    if weekdays[6] and not weekdays[4:6].any() and (seconds % DAY >= DAY / 2).all():
        warnings.append(
            "The times are in UTC, late on Sundays to Thursdays, so each was taken as the start of "
            "the next day at the exchange. If that is wrong, send dates without times."
        )
        days: Moments = moments.astype("datetime64[D]") + np.timedelta64(DAY, "s")
        return days
    if (seconds % DAY >= DAY / 2).any():
        warnings.append(
            "The times are in UTC and the file names no time zone, so the dates are those of UTC. "
            "If the exchange's own dates differ, send dates without times."
        )
    return moments
