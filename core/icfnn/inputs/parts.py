"""Inputs that are taken from a column: the parts of a date, and the codes among numbers.

Callers send the column alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, NumericInput
from icfnn.numerics.arrays import Floats, require
from icfnn.tables.cells import spell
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
NO_CODE = "none"


@dataclass(frozen=True)
class DatePart:
    date: str  # the feature's name
    part: Part

    @property
    def source(self) -> str:
        return self.date

    def taken_from(self, source: str) -> "DatePart":
        return DatePart(source, self.part)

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


@dataclass(frozen=True)
class CodePart:
    """Which of its `special` codes a number is, as a category. The last label is for none."""

    source: str  # the feature's name
    codes: tuple[float, ...]

    def taken_from(self, source: str) -> "CodePart":
        return CodePart(source, self.codes)

    @property
    def column(self) -> Column:
        """Without rows."""
        labels = (*map(spell, self.codes), NO_CODE)
        return Column(f"{self.source}.code", "categorical", np.empty(0, dtype=np.int32), labels)

    @property
    def feature(self) -> Feature:
        return Feature.of(self.column)

    def of(self, values: Floats) -> Floats:
        """The number's raw column -> the part's.

        >>> CodePart("", (-9, -8)).of(np.array([-8, 3, np.nan])).tolist()
        [1.0, 2.0, 2.0]
        """
        places = np.full(len(values), float(len(self.codes)))
        for place, code in enumerate(self.codes):
            places[values == code] = place
        return places

    def check(self, features: Sequence[Feature], known: NumericInput | CategoricalInput) -> None:
        is_found = any((each.name, each.type) == (self.source, "numeric") for each in features)
        is_sound = bool(np.isfinite(self.codes).all()) and len(set(self.codes)) == len(self.codes)
        require(is_found and is_sound and self.codes, "special codes are not those of a number")
        is_known = isinstance(known, CategoricalInput) and known.labels == self.column.labels
        require(is_known, "a special code is unknown")


AnyPart = DatePart | CodePart


def special_codes(parts: Sequence[AnyPart]) -> dict[str, tuple[float, ...]]:
    """By the name of the feature that holds them."""
    return {part.source: part.codes for part in parts if isinstance(part, CodePart)}


def with_parts(
    raw: Floats,
    names: Sequence[str],
    parts: Sequence[AnyPart],
    fills: Mapping[int, float] | None = None,
) -> Floats:
    """`names` are those of the columns that `raw` has so far.

    A code is no quantity, so the one of the `fills` at its column's position takes its place.
    """
    if not parts:
        return raw
    columns = np.vstack([raw.T, *(each.of(raw[:, names.index(each.source)]) for each in parts)])
    for part, places in zip(parts, columns[len(names) :], strict=True):
        if isinstance(part, CodePart) and fills:
            position = names.index(part.source)
            columns[position, places < len(part.codes)] = fills[position]
    return columns.T
