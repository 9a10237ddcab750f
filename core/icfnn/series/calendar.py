"""What the calendar says of each step: its hour, its weekday, its month and its holidays."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from icfnn.errors import InputError
from icfnn.inputs.parts import FIRST_WEEKDAY
from icfnn.numerics.arrays import Floats, Indices
from icfnn.series.timeline import HOUR, WEEK, Timeline
from icfnn.tables.values.datetimes import DAY

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
NO_HOLIDAY = "none"
KINDS_OF_DAY = ("ordinary", "a holiday", "before a holiday", "after a holiday")


@lru_cache(maxsize=512)
def holidays_in(place: str, year: int) -> dict[date, str]:
    """`place` is a country's code, with an optional region: "US" or "AU-VIC"."""
    import holidays  # late, as it is slow to import

    country, _, region = place.upper().partition("-")
    supported = holidays.list_supported_countries()
    if country not in supported:
        raise InputError(
            "`holidays` must be a country's code, such as 'US', or one with a region, such as "
            f"'AU-VIC'. {place!r:.80} is not known."
        )
    own = holidays.country_holidays(country)
    regions = {each.upper(): each for each in (*own.subdivisions, *own.subdivisions_aliases)}
    if region and region not in regions:
        known = ", ".join(own.subdivisions) or "none"
        raise InputError(
            f"`holidays` names the region {region!r:.80}, which {country} does not have. Its "
            f"regions are: {known}."
        )
    # Without a language, the names would follow the machine's locale.
    language = "en_US" if "en_US" in own.supported_languages else own.default_language
    found = holidays.country_holidays(country, regions.get(region), year, language=language)
    return {day: found.get_list(day)[0] for day in found}


@dataclass(frozen=True, eq=False)
class Calendar:
    """Of `length` steps of a timeline of dates, from the position `start`."""

    timeline: Timeline
    start: int
    length: int
    place: str | None = None

    @cached_property
    def _times(self) -> np.ndarray:
        return self.timeline.times(self.start + np.arange(self.length))

    @cached_property
    def _days(self) -> np.ndarray:
        return self._times.astype("M8[D]")

    @property
    def hours(self) -> Floats:
        hours: Floats = self._times.astype(np.int64) % DAY / HOUR
        return hours

    @property
    def weekdays(self) -> Indices:
        weekdays: Indices = (self._days.astype(np.intp) + FIRST_WEEKDAY) % 7
        return weekdays

    @property
    def months(self) -> Indices:
        months: Indices = self._days.astype("M8[M]").astype(np.intp) % 12
        return months

    @property
    def days_of_month(self) -> Floats:
        days: Floats = (self._days - self._days.astype("M8[M]")).astype(np.float64) + 1
        return days

    @property
    def has_days(self) -> bool:
        """Whether each step lies within one day."""
        return self.timeline.unit == "second" and self.timeline.step <= DAY

    @cached_property
    def holidays(self) -> tuple[Indices, tuple[str, ...]]:
        """Each step's first one, as a place among the names. The first name is for none."""
        days, names = self._holidays
        firsts, ends = self._spans
        places = np.searchsorted(days, firsts)
        has_one = np.searchsorted(days, ends) > places
        labels = (NO_HOLIDAY, *sorted(set(names)))
        own = np.array([*map(labels.index, names), 0], dtype=np.intp)
        return np.where(has_one, own[places], 0), labels

    @cached_property
    def kinds_of_day(self) -> Indices:
        """Places in `KINDS_OF_DAY`."""
        marks = [np.isin(self._days + shift, self._holidays[0]) for shift in (0, 1, -1)]
        return np.select(marks, [1, 2, 3], 0)

    def count_days(self, weekdays: range, *, with_holidays: bool = True) -> Floats:
        """How many of those weekdays each step has."""
        mask = [each in weekdays for each in range(7)]
        closed = self._holidays[0][: 0 if with_holidays else None]
        counts: Floats = np.busday_count(*self._spans, mask, closed).astype(np.float64)
        return counts

    @cached_property
    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Each step's first day, and the one after its last. A month's end ends its step."""
        timeline, step = self.timeline, int(self.timeline.step)
        if timeline.unit != "month":
            return self._days, self._days + max(min(step, 4 * WEEK) // DAY, 1)
        months = self._days.astype("M8[M]") - (step - 1) * (timeline.day >= 28)
        return months.astype("M8[D]"), (months + step).astype("M8[D]")

    @cached_property
    def _holidays(self) -> tuple[np.ndarray, list[str]]:
        first, last = self._days[[0, -1]].astype("M8[Y]").astype(int) + 1970
        years = range(max(first - 1, 1), min(last + 2, 9999)) if self.place else ()
        found = sorted(pair for y in years for pair in holidays_in(self.place, y).items())
        days = np.array([day for day, _ in found], dtype="M8[D]")
        return days, [name for _, name in found]
