"""SPSS, Stata and SAS store a date or a time as a number, and only its format says so."""

import re

import numpy as np

from icfnn.tables.cells import Cells
from icfnn.tables.values.datetimes import DAY

_ORIGINS = {"SPSS": "1582-10-14", "Stata": "1960-01-01", "SAS": "1960-01-01"}
# For each program: the start of a format's name, what it shows, and how many of those 1 is.
_FORMATS = {
    "SPSS": (
        (r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR", "moment", 1),
        (r"[DM]?TIME", "duration", 1),
    ),
    "Stata": (
        (r"%-?t[cC][Hh]+:MM(?::SS)?$", "duration", 0.001),
        (r"%-?t[cC]", "moment", 0.001),
        (r"%-?t?d", "moment", DAY),
        (r"%-?tw", "week", 1),
        (r"%-?tm", "month", 1),
        (r"%-?tq", "month", 3),
        (r"%-?th", "month", 6),
    ),
    "SAS": (
        (r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT[A-Z]|(?:[BE]|IS)8601D[NTXZ]", "moment", 1),
        (r"TIME|TOD|HHMM|MMSS|NLTIME|(?:[BE]|IS)8601(?:T[MZ]|LZ)", "duration", 1),
        (
            r"DATE|NLDATE|DDMMYY|MMDDYY|MMYY|YYM|YYQ|MONYY|WEEKDAT|WORDDAT|JULIAN|(?:[BE]|IS)8601DA",
            "moment",
            DAY,
        ),
    ),
}
_LARGEST = 1e12  # in seconds: a larger number is no date, whatever its format


def read_times(cells: Cells, program: str, shown_as: str) -> Cells | None:
    """None for a format that shows plain numbers."""
    found = next((each for each in _FORMATS[program] if re.match(each[0], shown_as)), None)
    if found is None:
        return None
    _, kind, size = found
    with np.errstate(over="ignore"):
        counts = np.round(cells.stored_numbers() * size)
    if (np.abs(counts) > _LARGEST).any():
        return None
    if kind == "duration":
        return Cells.of_values(counts.astype("timedelta64[s]").tolist())
    origin = np.datetime64(_ORIGINS[program], "s")
    if kind == "moment":
        return Cells.of_times(origin + counts.astype("timedelta64[s]"))
    # Each of Stata's years has 52 weeks, counted from 1 January.
    years, weeks = np.divmod(counts, 52)
    months, days = (12 * years, 7 * weeks) if kind == "week" else (counts, 0 * counts)
    starts = origin.astype("datetime64[M]") + months.astype("timedelta64[M]")
    return Cells.of_times(starts + days.astype("timedelta64[D]"))
