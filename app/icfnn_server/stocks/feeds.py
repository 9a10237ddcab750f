"""When a stock's prices are due, and which day can be forecast from those that came."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from icfnn_server.stocks.calendars import DAY, Calendar, TradingDay

# How long after the close a day's bar can be taken as final, at the least.
PUBLICATION_DELAY = {"yahoo": timedelta(minutes=30), "tiingo": timedelta(minutes=90)}
# Before a deadline. From the first of these on, a forecast does without a price that is missing.
LAST_TRIES = tuple(timedelta(minutes=minutes) for minutes in (30, 15, 5))
PATIENCE = timedelta(hours=1)  # how late a price may be before its stock counts as stale
_LONGEST_GAP = 10  # trading days without a price; no holiday is longer
_NEW_YORK = ZoneInfo("America/New_York")
_TIINGO_TIME, _FUND_TIME = time(17, 30), time(0, 30)


@dataclass(frozen=True)
class Target:
    """The day to forecast, and how many trading days before it have no price."""

    day: TradingDay
    missed: int = 0


@dataclass(frozen=True)
class Feed:
    source: str
    calendar: Calendar
    is_fund: bool = False
    excused: Collection[date] = ()  # days whose price is not waited for

    def due(self, day: TradingDay) -> datetime:
        if self.source == "upload":
            return day.closes
        times = [day.closes + PUBLICATION_DELAY[self.source]]
        if self.source == "tiingo":
            times.append(datetime.combine(day.date, _TIINGO_TIME, _NEW_YORK))
        if self.is_fund and self.calendar.name == "XNYS":
            times.append(datetime.combine(day.date + DAY, _FUND_TIME, _NEW_YORK))
        return max(times).astimezone(UTC)

    def last_due(self, now: datetime) -> TradingDay:
        day = self.calendar.last_closed(now)
        while self.due(day) > now:
            day = self.calendar.before(day.date)
        return day

    def awaited(self, last_date: date) -> TradingDay:
        """The first day after `last_date` that is sure to have a price."""
        day, holidays = self.calendar.after(last_date), 0
        for _ in range(_LONGEST_GAP):
            if day.date not in self.excused:
                if not day.assumed or holidays == self.calendar.longest_holiday():
                    break
                holidays += 1
            day = self.calendar.after(day.date)
        return day

    def stale_at(self, last_date: date, unheard_at: datetime | None = None) -> datetime:
        """When the next price is overdue. `unheard_at` is when the source failed to answer.

        Only an answer can show that a day which is assumed to be open was a holiday.
        """
        day = self.awaited(last_date)
        if unheard_at:
            last = self.last_due(unheard_at)
            if last_date < last.date < day.date and last.date not in self.excused:
                day = last
        return self.due(day) + PATIENCE

    def target(self, last_date: date, now: datetime, *, answered: bool = True) -> Target:
        """The day after `last_date`, or a later one if that can still be forecast in time.

        `answered` says that the source was just heard, so that a day it lacks may be a holiday.
        """
        first = day = self.calendar.after(last_date)
        missed, is_fetched = 0, self.source != "upload"
        for _ in range(_LONGEST_GAP + 1):
            if self.due(day) > now:
                return Target(day, missed) if now < self.calendar.deadline(day) else Target(first)
            following = self.calendar.after(day.date)
            is_last_try = is_fetched and now >= self.calendar.deadline(following) - LAST_TRIES[0]
            is_holiday = is_fetched and answered and day.assumed and day.date not in self.excused
            if not (is_holiday or is_last_try or day.date in self.excused):
                break
            day, missed = following, missed + (not is_holiday)
        return Target(first)
