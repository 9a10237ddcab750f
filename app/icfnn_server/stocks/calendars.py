"""Trading days and hours. Every instant is in UTC, and every date is the exchange's own."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn_server.stocks.symbols import calendar_of

DAY = timedelta(days=1)
# A market that never shuts opens as it closes, before anyone could have forecast from that close.
ROUND_THE_CLOCK_GRACE = timedelta(hours=3)
_DEFAULT_CALENDAR = "XNYS"
_YEARS = range(1700, 2250)  # within what pandas can hold


@dataclass(frozen=True)
class TradingDay:
    date: date
    opens: datetime
    closes: datetime
    assumed: bool = False  # a weekday taken for a trading day, where the calendar has run out


@dataclass(frozen=True)
class Calendar:
    name: str

    @classmethod
    def named(cls, name: str) -> "Calendar":
        import exchange_calendars

        known = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
        if name.upper() not in known:
            names = ", ".join(exchange_calendars.get_calendar_names(include_aliases=False))
            raise InputError(f"There is no calendar {name[:40]!r}. The calendars are {names}.")
        return cls(exchange_calendars.resolve_alias(known[name.upper()]))

    def after(self, day: date) -> TradingDay:
        """The first trading day after `day`."""
        return self._nearest(day, DAY)

    def before(self, day: date) -> TradingDay:
        return self._nearest(day, -DAY)

    def last_closed(self, now: datetime) -> TradingDay:
        day = self.before(now.date() + 2 * DAY)
        while day.closes > now:
            day = self.before(day.date)
        return day

    def deadline(self, day: TradingDay) -> datetime:
        """The instant from which a forecast of `day` counts as made after the fact."""
        return max(day.opens, self.before(day.date).closes + ROUND_THE_CLOCK_GRACE)

    def too_early(self, day: date, now: datetime) -> list[str]:
        """A warning, if there can be no close for `day` yet."""
        if day > now.date() + DAY:
            return [f"The last price is dated {day}, which is in the future. Check the dates."]
        if self.before(self.after(day).date).closes > now:
            return [f"Trading on {day} has not closed, so its price may change."]
        return []

    def warnings(self, prices: PriceSeries) -> list[str]:
        """Reasons to doubt which trading day follows these prices."""
        warnings = []
        if (day := self.after(prices.day(-1))).assumed:
            warnings.append(
                f"The {self.name} calendar does not cover {day.date.year}, so every weekday counts "
                "as a trading day. A newer exchange-calendars package may know the holidays."
            )
        if (
            self.name != "24/7"
            and len(prices) > 14
            and prices.day(-1) - prices.day(-15) == 14 * DAY
        ):
            warnings.append(
                f"These prices include weekends, unlike {self.name}. Set the calendar to 24/7."
            )
        return warnings

    def _nearest(self, day: date, step: timedelta) -> TradingDay:
        while day.year in _YEARS:
            day += step
            if found := _trading_days(self.name, day.year).get(day):
                return found
        raise InputError(f"No trading calendar reaches {day}. Check the dates of the prices.")


def choose_calendar(symbol: str, name: str | None = None) -> tuple[Calendar, list[str]]:
    """The calendar named, or else the symbol's own, with a warning if that is a guess."""
    if name is not None:
        return Calendar.named(name), []
    if implied := calendar_of(symbol):
        return Calendar(implied), []
    return Calendar(_DEFAULT_CALENDAR), [
        f"The exchange of {symbol} is unknown, so {_DEFAULT_CALENDAR} is assumed. "
        "Name its calendar if it trades elsewhere."
    ]


@lru_cache(maxsize=512)
def _trading_days(name: str, year: int) -> dict[date, TradingDay]:
    """Built a year at a time, since the library's default span is fixed when it is imported."""
    import exchange_calendars

    try:
        calendar = exchange_calendars.get_calendar(name, f"{year}-01-01", f"{year}-12-31")
    except ValueError:
        return _weekdays(name, year)
    return {
        day.date(): TradingDay(day.date(), _instant(opens), _instant(closes))
        for day, opens, closes in calendar.schedule[["open", "close"]].itertuples()
    }


def _weekdays(name: str, year: int) -> dict[date, TradingDay]:
    """Monday to Friday, at the exchange's latest regular hours."""
    import exchange_calendars

    calendar = exchange_calendars.get_calendar(name)
    hours = calendar.open_times[-1][1], calendar.close_times[-1][1]
    days = {}
    for ordinal in range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()):
        day = date.fromordinal(ordinal)
        if day.weekday() < 5:
            opens, closes = (datetime.combine(day, time, calendar.tz) for time in hours)
            days[day] = TradingDay(day, _instant(opens), _instant(closes), assumed=True)
    return days


def _instant(moment: datetime) -> datetime:
    return datetime.fromtimestamp(moment.timestamp(), UTC)
