"""The regular steps on which a series lies, numbered so that the next one is one more."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from icfnn.errors import InputError
from icfnn.numerics.arrays import Indices, require
from icfnn.tables.table import Column
from icfnn.tables.values.datetimes import DAY

Times = NDArray[Any]  # datetime64[s], or plain numbers

MINUTE, HOUR, WEEK = 60, 3600, 7 * DAY
YEAR = 365.2425 * DAY
MONTH_END = 31
_MONDAY = 4 * DAY  # the first after 1970 began
_ROUND_STEPS = np.concatenate(
    [
        np.outer([1, MINUTE], [1, 2, 3, 5, 10, 15, 20, 30]).ravel(),
        HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24, 168]),
    ]
)
_SECONDS = {WEEK: "week", DAY: "day", HOUR: "hour", MINUTE: "minute", 1: "second"}
_MONTHS = {12: "year", 3: "quarter", 1: "month"}
_WEEKS_TO_SEE_CLOSING, _RARE_SLOT = 3, 0.1


@dataclass(frozen=True)
class Timeline:
    """Steps of so many seconds, months or plain numbers, of which one is at `offset`."""

    unit: Literal["second", "month", "number"]
    step: float
    offset: float
    day: int = 1  # of the month. A shorter month has its last
    slots: tuple[int, ...] = ()  # the steps of a week that exist, such as working days. () is all

    @classmethod
    def of(cls, time: Column) -> "Timeline":
        """The one that fits most of a column's values, which have no gaps."""
        times = np.unique(time.values)
        if len(times) < 2:
            raise InputError(
                f"{time.name!r} has only one value, so it shows no step.", column=time.name
            )
        if time.type == "numeric":
            step = float(f"{_commonest(np.diff(times)):.9g}")
            if 190_000 < times[0] < times[-1] < 220_000 and (times % 100 <= 53).all():
                raise InputError(
                    f"{time.name!r} seems to hold a year with a week or a month, such as "
                    f"{times[0]:.0f}. Give dates, or for months set `date_format` to %Y%m.",
                    column=time.name,
                )
            return cls("number", step, float(times[0] % step))
        seconds = times.astype(np.int64) - _MONDAY
        gaps = np.diff(seconds)
        if np.median(gaps) >= 28 * DAY and (gaps % (4 * WEEK)).any():
            months = times.astype("M8[M]")
            step = _commonest(np.diff(np.unique(months)).astype(np.int64)) if gaps[1:].size else 1
            days = (times.astype("M8[D]") - months).astype(np.int64) + 1
            is_end = days.min() >= 26 and np.ptp(days) > 0
            day = MONTH_END if is_end else int(_commonest(days))
            return cls("month", step, _commonest(months.astype(np.int64) % step), day)
        step = _commonest(gaps)
        if np.mean(gaps == step) < 0.5:  # a logger's clock is seldom exact
            step = float(np.quantile(gaps, 0.4))
            nearest = float(_ROUND_STEPS[np.abs(_ROUND_STEPS - step).argmin()])
            step = nearest if abs(nearest - step) < 0.2 * step else _commonest(gaps)
        offsets = seconds % step
        offset = _commonest(offsets)
        if np.mean(offsets == offset) < 0.5:
            offset = np.angle(np.exp(2j * np.pi * offsets / step).mean()) * step / (2 * np.pi)
            offset = round(4 * offset / step) % 4 * step // 4
        return cls("second", step, float(offset))._without_closed_slots(times)

    def _without_closed_slots(self, times: Times) -> "Timeline":
        steps, per_week = self._steps(times), WEEK / self.step
        if per_week % 1 or np.ptp(steps) + 1 < (_WEEKS_TO_SEE_CLOSING - 0.5) * per_week:
            return self
        slots, counts = np.unique(steps % int(per_week), return_counts=True)
        slots = slots[counts > _RARE_SLOT * counts.max()]
        # With few rows for each slot, one may be empty by chance.
        is_closed = len(slots) < per_week and len(steps) >= 0.7 * len(slots) * (
            np.ptp(steps) / per_week
        )
        return replace(self, slots=tuple(slots.tolist())) if is_closed else self

    @property
    def name(self) -> str:
        """Such as "hour", "15 minutes" or "working day"."""
        if self.unit == "number":
            return "step"
        if self.step == DAY and self.slots:
            return "working day"
        nouns = _MONTHS if self.unit == "month" else _SECONDS
        size = next(each for each in nouns if not self.step % each)
        return nouns[size] if size == self.step else f"{self.step / size:g} {nouns[size]}s"

    @property
    def noun(self) -> str:
        """As `name`, if that can be counted."""
        return "step" if self.name[0].isdigit() else self.name

    @property
    def length(self) -> str:
        """Such as "one hour" or "15 minutes"."""
        return self.name if self.name[0].isdigit() else f"one {self.name}"

    @property
    def seconds(self) -> float:
        """The mean length of a step, with any closed time. It is 0 for plain numbers."""
        if self.unit == "second":
            return WEEK / len(self.slots) if self.slots else self.step
        return self.step * YEAR / 12 if self.unit == "month" else 0.0

    @property
    def cycles(self) -> dict[str, int]:
        """The steps in a day, a week and a year, of those in which a pattern can repeat."""
        if self.unit == "number":
            return {}
        year = round(YEAR / self.seconds)
        if self.unit == "month" or WEEK % self.step or self.step == WEEK:
            return {"year": year} if year > 1 else {}
        week = round(WEEK / self.seconds)
        days = np.array(self.slots or range(week)) * self.step + self.offset
        counts = np.unique(days // DAY, return_counts=True)[1]
        day = int(counts[0]) if not np.ptp(counts) else 1
        # In whole weeks, so that a year ago it was the same weekday.
        found = {"day": day, "week": week if week > day else 1, "year": 52 * week}
        return {name: steps for name, steps in found.items() if steps > 1}

    def positions(self, times: Times) -> tuple[Indices, np.ndarray]:
        """Of the nearest steps. It also marks the times that fall on a closed one."""
        steps = self._steps(times)
        if not self.slots:
            return steps, np.zeros(len(steps), dtype=bool)
        weeks, own = np.divmod(steps, round(WEEK / self.step))
        places = np.searchsorted(self.slots, own)
        return weeks * len(self.slots) + places, ~np.isin(own, self.slots)

    def times(self, positions: Indices) -> Times:
        if self.unit == "number":
            return (self.offset + positions * self.step).round(9)
        if self.slots:
            weeks, places = np.divmod(positions, len(self.slots))
            positions = weeks * round(WEEK / self.step) + np.array(self.slots)[places]
        counted = int(self.offset) + positions * int(self.step)
        if self.unit == "second":
            return (counted + _MONDAY).astype("M8[s]")
        months = counted.astype("M8[M]")
        days = np.minimum(months.astype("M8[D]") + (self.day - 1), (months + 1).astype("M8[D]") - 1)
        return np.asarray(days, "M8[s]")

    def written(self, positions: Indices) -> list[Any]:
        """As JSON holds them: ISO 8601 with no time of day if none is needed, or numbers."""
        times = self.times(np.asarray(positions))
        if self.unit == "number":
            return [int(each) if each.is_integer() else each for each in times.tolist()]
        has_clock = self.unit == "second" and bool(self.step % DAY or self.offset % DAY)
        texts: list[Any] = np.datetime_as_string(times, "s" if has_clock else "D").tolist()
        return texts

    def check(self) -> None:
        is_whole = self.unit == "number" or not (self.step % 1 or self.offset % 1)
        require(is_whole and 1e-9 <= self.step <= 1e12, "the step is out of range")
        require(0 <= self.offset < self.step and 1 <= self.day <= MONTH_END, "the offset is wrong")
        if self.slots:
            is_weekly = self.unit == "second" and not WEEK % self.step
            ends = np.diff([-1, *self.slots, WEEK / self.step])
            require(is_weekly and (ends > 0).all(), "the slots are not steps of a week")

    def _steps(self, times: Times) -> Indices:
        if self.unit == "number":
            counted = times
        elif self.unit == "month":
            counted = times.astype("M8[M]").astype(np.int64)
        else:
            counted = times.astype(np.int64) - _MONDAY
        steps: Indices = np.floor((counted - self.offset) / self.step + 0.5).clip(-1e15, 1e15)
        return steps.astype(np.intp)


def _commonest(values: NDArray[Any]) -> float:
    """The least of those that are equally common."""
    distinct, counts = np.unique(values.round(9), return_counts=True)
    return float(distinct[counts.argmax()])
