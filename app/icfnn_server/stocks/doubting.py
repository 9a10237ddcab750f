"""What to tell a user about the prices that they have just entered."""

from datetime import date

import numpy as np

from icfnn.forecasting import PriceSeries, check_prices
from icfnn.forecasting.checking.doubts import warnings_of
from icfnn_server.database import utc_now
from icfnn_server.stocks.calendars import Calendar

_NEARBY_DAYS = 20
_USUAL_CHANGES, _SMALLEST_LEAP = 10, 0.1  # a leap is so many of those, and so much of the price


def doubts_of_day(day: date, calendar: Calendar) -> list[str]:
    """Why the day can have no close, or none yet."""
    if calendar.on(day):
        return calendar.too_early(day, utc_now())
    return [
        f"{day:%A} {day} is not a trading day of the {calendar.name} calendar. "
        "Check the date, or the stock's calendar."
    ]


def doubts_of_prices(prices: PriceSeries, first: date, last: date) -> list[str]:
    """Those that bear on the days from `first` to `last`, or on the step to the next one."""
    checked, later = check_prices(prices), prices[len(prices.through(last)) :]
    end = later.day(0) if len(later) else last
    doubts = [each for each in checked.doubts() if each.last >= first and each.first <= end]
    if any(each.first <= last <= each.last and each.kind != "range" for each in doubts):
        return warnings_of(doubts)
    return warnings_of(doubts) + _leap(checked.prices[~checked.suspect].through(last))


def _leap(prices: PriceSeries) -> list[str]:
    """The check of prices believes a leap of the last close, as a crash looks the same."""
    changes = np.abs(np.diff(prices.close[-_NEARBY_DAYS - 2 :]))
    if len(changes) < 2:
        return []
    before, after = prices.close[-2:]
    if changes[-1] <= max(_USUAL_CHANGES * changes[:-1].mean(), _SMALLEST_LEAP * abs(before)):
        return []
    return [
        f"On {prices.day(-1)} the close went from {before:.6g} to {after:.6g}, which is far more "
        "than it usually moves. The forecast takes this price as real. If it is a typo, correct "
        "it."
    ]
