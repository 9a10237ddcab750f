"""The parts of a date, as inputs of their own. Callers send the date alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, NumericInput
from icfnn.numerics.arrays import Floats, require
from icfnn.tables.table import Column, Feature
from icfnn.tables.values.datetimes import DAY

Part = Literal["hour", "weekday", "month", "day_of_year"]

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MEANINGS: dict[Part, str] = {
    "hour": "the time of day in hours, so that half past one is 13.5",
    "weekday": "the day of the week",
    "month": "the month, from 1 to 12",
    "day_of_year": "the day of the year, from 1 to 366",
}
FIRST_WEEKDAY = WEEKDAYS.index("Thursday")  # that of 1970-01-01


@dataclass(frozen=True)
class DatePart:
    date: str  # the feature's name
    part: Part

    @property
    def column(self) -> Column:
        """Without rows."""
        name = f"{self.date}.{self.part}"
        if self.part == "weekday":
            return Column(name, "categorical", np.empty(0, dtype=np.int32), WEEKDAYS)
        return Column(name, "numeric", np.empty(0))

    @property
    def feature(self) -> Feature:
        return Feature.of(self.column)

    @property
    def note(self) -> str:
        return f"{self.feature.name} is taken from {self.date}: it is {MEANINGS[self.part]}."

    def of(self, days: Floats) -> Floats:
        """The date's raw column -> the part's.

        >>> [DatePart("", part).of(np.array([59.5])).item() for part in MEANINGS]
        [12.0, 6.0, 3.0, 60.0]
        """
        is_missing = np.isnan(days)
        whole, seconds = np.divmod(np.rint(np.where(is_missing, 0, days) * DAY), DAY)
        if self.part == "weekday":
            return np.where(is_missing, len(WEEKDAYS), (whole + FIRST_WEEKDAY) % 7)
        dates = whole.astype(np.int64).astype("datetime64[D]")
        if self.part == "hour":
            values = seconds / 3600
        elif self.part == "month":
            values = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
        else:
            values = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
        return np.where(is_missing, np.nan, values)

    def check(self, features: Sequence[Feature], known: NumericInput | CategoricalInput) -> None:
        is_found = any((each.name, each.type) == (self.date, "date") for each in features)
        require(is_found, "a part is not that of a date")
        require(isinstance(known, NumericInput) or known.labels == WEEKDAYS, "a weekday is unknown")


def with_parts(raw: Floats, names: Sequence[str], parts: Sequence[DatePart]) -> Floats:
    """`names` are those of the columns that `raw` has so far."""
    if not parts:
        return raw
    return np.vstack([raw.T, *(each.of(raw[:, names.index(each.date)]) for each in parts)]).T
