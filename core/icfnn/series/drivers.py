"""The inputs that are known ahead, and the effects of theirs that a history is rid of.

Smoothing would otherwise take a past promotion or a hot day for a change of level.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.numerics.arrays import Floats, require, require_array
from icfnn.series import filters
from icfnn.series.calendar import Calendar
from icfnn.series.filters import lagged, or_else
from icfnn.series.history import History

Group = Literal["level", "seasons", "holidays", "inputs"]
_USUAL_MEMORY = 400  # of the level against which a relative input is measured


@dataclass(frozen=True, eq=False)
class Input:
    """One of the rules' inputs. `values` are a category's places in `labels`, or numbers."""

    name: str
    group: Group
    values: Floats
    labels: tuple[str, ...] = ()
    source: str | None = None  # the user's column that it is made from
    # Its value when its group has no effect. None is its usual one, and NaN is the mean over all.
    neutral: float | None = None


@dataclass(frozen=True, eq=False)
class Effect:
    """What an input adds on the smoothed scale: a line through points, or an amount by label."""

    name: str
    amounts: Floats
    knots: Floats
    labels: tuple[str, ...] = ()

    def of(self, driver: Input) -> Floats:
        if not self.labels:
            return or_else(np.interp(driver.values, self.knots, self.amounts))
        by_label = dict(zip(self.labels, self.amounts.tolist(), strict=True))
        amounts = np.array([*(by_label.get(label, 0.0) for label in driver.labels), 0.0])
        return amounts[or_else(driver.values, -1).astype(np.intp)]

    def check(self) -> None:
        require_array("amounts", self.amounts, (len(self.labels or self.knots),), 1e105)
        require(len(self.amounts) and (np.diff(self.knots) > 0).all(), "an effect is wrong")


def own_drivers(
    history: History,
    ahead: tuple[str, ...],
    fixed: tuple[str, ...],
    relative: tuple[str, ...],
    length: int,
) -> Iterator[Input]:
    """From the user's columns. Those that are `fixed` have one value for each series."""
    day = history.timeline.cycles.get("day")
    for name in (*ahead, *fixed):
        values, labels, title = (
            filters.padded(history.of(name), length),
            history.labels_of(name),
            name,
        )
        if name in fixed:
            values = filters.smoothed(values, 1).round(12)
        if name in relative:
            values = 100 * filters.ratio(values, lagged(filters.smoothed(values, _USUAL_MEMORY), 1))
            title = f"{name}, % of its usual"
        yield Input(title, "inputs", values, labels, name)
        if day and not labels and name in ahead:
            yield Input(
                f"{title}, over a day", "inputs", filters.moving_mean(values, day), (), name
            )


def calendar_drivers(calendar: Calendar, n_series: int) -> Iterator[Input]:
    """The days that a month has, which its season knows only on average."""
    if calendar.timeline.unit != "month" or calendar.timeline.step != 1:
        return
    counts = {
        "days in the month": (range(7), True),
        "working days": (range(5), False),
        "Fridays and Saturdays": (range(4, 6), True),
    }
    # The weekdays repeat every 28 years, so these have every month's mean.
    usual = Calendar(calendar.timeline, 30 * 12, 28 * 12, calendar.place)
    for name, (weekdays, with_holidays) in counts.items():
        own, all_ = (c.count_days(weekdays, with_holidays=with_holidays) for c in (calendar, usual))
        extra = (own - all_.reshape(28, 12).mean(axis=0)[calendar.months]).round(2)
        values = np.broadcast_to(extra, (n_series, len(extra)))
        yield Input(f"extra {name}", "seasons", values, neutral=0.0)
