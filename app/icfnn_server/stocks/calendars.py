"""Trading days and hours. Every instant is in UTC, and every date is the exchange's own."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn_server.stocks.symbols import UNLISTED, Listing, calendar_of

DAY = timedelta(days=1)
# A market that never shuts opens as it closes, before anyone could have forecast from that close.
ROUND_THE_CLOCK_GRACE = timedelta(hours=3)
_DEFAULT_CALENDAR = "XNYS"
# The main exchange of each time zone, for a symbol that names none.
_MAIN_EXCHANGES = {
    "America/New_York": "XNYS", "America/Chicago": "XNYS", "America/Toronto": "XTSE",
    "America/Sao_Paulo": "BVMF", "Asia/Hong_Kong": "XHKG", "Asia/Kolkata": "XBOM",
    "Asia/Seoul": "XKRX", "Asia/Shanghai": "XSHG", "Asia/Singapore": "XSES", "Asia/Taipei": "XTAI",
    "Asia/Tokyo": "XTKS", "Australia/Sydney": "XASX", "Europe/Amsterdam": "XAMS",
    "Europe/Berlin": "XETR", "Europe/London": "XLON", "Europe/Madrid": "XMAD",
    "Europe/Paris": "XPAR", "Europe/Rome": "XMIL", "Europe/Stockholm": "XSTO",
    "Europe/Zurich": "XSWX",
}  # fmt: skip
# A later year with so much fewer holidays lacks those that are announced year by year.
_COMPLETE_YEAR, _TOO_FEW_HOLIDAYS = 2024, 0.45
_PAST_YEARS = 7  # up to that year, from which the holidays of an unknown year are guessed
_FUTURES = "CMES"
_YEARS = range(1700, 2250)  # within what pandas can hold


@dataclass(frozen=True)
class TradingDay:
    date: date
    opens: datetime
    closes: datetime
    assumed: bool = False  # it may be a holiday, which only the lack of a price will show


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

    def on(self, day: date) -> TradingDay | None:
        return _trading_days(self.name, day.year).get(day) if day.year in _YEARS else None

    def following(self, day: date, count: int) -> list[TradingDay]:
        """The first `count` trading days after `day`."""
        days: list[TradingDay] = []
        while len(days) < count:
            days.append(self.after(days[-1].date if days else day))
        return days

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

    def longest_holiday(self) -> int:
        """In working days: one more than the longest of recent years."""
        days = groupby(_past_working_days(self.name).values())
        return 1 + max((len(list(run)) for traded, run in days if not traded), default=0)

    def too_early(self, day: date, now: datetime) -> list[str]:
        """A warning, if `day` has not closed yet."""
        if self.before(self.after(day).date).closes > now:
            return [
                f"Trading on {day} has not closed, so its price may change, and the forecast with "
                "it. Give that day's price again after the close."
            ]
        return []

    def warnings(self, prices: PriceSeries, horizons: Collection[int] = ()) -> list[str]:
        """Reasons to doubt which trading days follow these prices, up to the longest horizon."""
        warnings = []
        ahead = self.following(prices.day(-1), max(horizons, default=1))
        if self.name != _FUTURES and (day := next((d for d in ahead if d.assumed), None)):
            warnings.append(
                f"The {self.name} calendar does not cover {day.date.year}'s holidays, so a day "
                "that is forecast in that year may turn out to be one. A weekday without a price "
                "is taken as a holiday. Upgrading the package exchange-calendars may add the "
                "holidays."
            )
        if (
            self.name != "24/7"
            and len(prices) > 14
            and prices.day(-1) - prices.day(-15) == 14 * DAY
        ):
            warnings.append(
                f"These prices include weekends, but the {self.name} calendar does not trade then, "
                "so the forecasts may have the wrong dates. Set `calendar` to 24/7."
            )
        return warnings

    def _nearest(self, day: date, step: timedelta) -> TradingDay:
        while day.year in _YEARS:
            day += step
            if found := self.on(day):
                return found
        raise InputError(f"No trading calendar reaches {day}. Check the dates of the prices.")


def choose_calendar(
    symbol: str, name: str | None = None, listing: Listing = UNLISTED
) -> tuple[Calendar, list[str]]:
    """The calendar named, or else the symbol's own, with a warning if that is a guess."""
    if name is not None:
        return Calendar.named(name), []
    if implied := calendar_of(symbol, listing):
        return Calendar(implied), []
    guess = _MAIN_EXCHANGES.get(listing.time_zone or "", _DEFAULT_CALENDAR)
    zone = f" Its time zone is {listing.time_zone}." if listing.time_zone else ""
    return Calendar(guess), [
        f"The exchange of {symbol} is unknown, so the calendar {guess} is assumed, and the "
        f"forecasts may have the wrong dates.{zone} If it trades elsewhere, set `calendar` to that "
        "exchange's, such as XLON for London."
    ]


def last_possible_day(now: datetime) -> date:
    """Somewhere on Earth it is already tomorrow."""
    return now.date() + DAY


def refuse_future(day: date, now: datetime) -> None:
    if day > last_possible_day(now):
        raise InputError(f"A price is dated {day}, which is in the future. Check the dates.")


@lru_cache(maxsize=512)
def _trading_days(name: str, year: int) -> dict[date, TradingDay]:
    days = _sessions(name, year)
    if name == _FUTURES:  # a short session on a holiday settles nothing, and often has no bar
        sure = set(_trading_days(_DEFAULT_CALENDAR, year))
    elif year > _COMPLETE_YEAR and _holidays(name, year) < _TOO_FEW_HOLIDAYS * _holidays(
        name, _COMPLETE_YEAR
    ):
        sure = set()
    else:
        return days
    return {key: day if key in sure else replace(day, assumed=True) for key, day in days.items()}


def _holidays(name: str, year: int) -> int:
    sessions = _sessions(name, year)
    return len(set(_working_days(year, _working_week(sessions))) - set(sessions))


def _working_week(sessions: Collection[date]) -> set[int]:
    """Of one year. Riyadh's starts on Sunday, and so did Tel Aviv's until 2026."""
    return {day for day, n in Counter(day.weekday() for day in sessions).items() if n > 52 / 2}


@cache
def _past_working_days(name: str) -> dict[date, bool]:
    """Whether the exchange traded on each, in years whose holidays are all known."""
    week = _working_week(_sessions(name, _COMPLETE_YEAR))
    past: dict[date, bool] = {}
    for year in range(_COMPLETE_YEAR - _PAST_YEARS + 1, _COMPLETE_YEAR + 1):
        if calendar := _library_calendar(name, year):
            traded = set(calendar.sessions.date)
            past |= {day: day in traded for day in _working_days(year, week)}
    return past


def _library_calendar(name: str, year: int) -> Any:
    """None beyond its bounds. A year at a time, since the default span is fixed at import."""
    import exchange_calendars

    try:
        return exchange_calendars.get_calendar(name, f"{year}-01-01", f"{year}-12-31")
    except ValueError:
        return None


@lru_cache(maxsize=512)
def _sessions(name: str, year: int) -> dict[date, TradingDay]:
    if not (calendar := _library_calendar(name, year)):
        return _weekdays(name, year)
    return {
        day.date(): TradingDay(day.date(), _instant(opens), _instant(closes))
        for day, opens, closes in calendar.schedule[["open", "close"]].itertuples()
    }


def _weekdays(name: str, year: int) -> dict[date, TradingDay]:
    """The working week at the latest regular hours, but for dates that were always holidays."""
    calendar = _library_calendar(name, _COMPLETE_YEAR)
    hours = calendar.open_times[-1][1], calendar.close_times[-1][1]
    past = _past_working_days(name)
    holidays = Counter((day.month, day.day) for day in past)
    for day in filter(past.get, past):
        del holidays[day.month, day.day]
    days = {}
    for day in _working_days(year, {day.weekday() for day in past}):
        if holidays[day.month, day.day] > _PAST_YEARS / 2:
            continue
        opens, closes = (datetime.combine(day, time, calendar.tz) for time in hours)
        days[day] = TradingDay(day, _instant(opens), _instant(closes), assumed=True)
    return days


def _working_days(year: int, week: Collection[int]) -> list[date]:
    ordinals = range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())
    return [day for day in map(date.fromordinal, ordinals) if day.weekday() in week]


def _instant(moment: datetime) -> datetime:
    return datetime.fromtimestamp(moment.timestamp(), UTC)
