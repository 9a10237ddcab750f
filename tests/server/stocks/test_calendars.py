from datetime import date, datetime
from itertools import count

import pytest

from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn_server.stocks import calendars, symbols
from icfnn_server.stocks.calendars import Calendar, choose_calendar
from icfnn_server.stocks.feeds import Feed


def utc(text):
    return datetime.fromisoformat(f"{text}Z")


@pytest.mark.parametrize(
    ("symbol", "last", "following", "closes"),
    [
        ("IBM", "2024-07-03", "2024-07-05", "2024-07-05 20:00"),
        ("BRK.B", "2024-07-02", "2024-07-03", "2024-07-03 17:00"),
        ("^GSPC", "2024-11-01", "2024-11-04", "2024-11-04 21:00"),
        ("IBM", "2023-12-29", "2024-01-02", "2024-01-02 21:00"),
        ("SAP.DE", "2024-07-03", "2024-07-04", "2024-07-04 15:30"),
        ("ALL.AX", "2024-01-25", "2024-01-29", "2024-01-29 05:00"),
        ("BTC-USD", "2024-07-05", "2024-07-06", "2024-07-07 00:00"),
        ("BTC-CHF", "2024-07-05", "2024-07-06", "2024-07-07 00:00"),
        ("GC=F", "2024-07-03", "2024-07-04", "2024-07-04 17:00"),
        ("GC=F", "2024-07-08", "2024-07-09", "2024-07-09 21:00"),
        ("CEZ.PR", "2024-07-04", "2024-07-08", "2024-07-08 14:20"),
        ("EURUSD=X", "2024-07-05", "2024-07-08", "2024-07-09 00:00"),
    ],
)
def test_the_next_trading_day_follows_from_the_symbol(symbol, last, following, closes):
    calendar, warnings = choose_calendar(symbol)
    day = calendar.after(date.fromisoformat(last))
    assert (str(day.date), day.closes) == (following, utc(closes))
    assert warnings == calendar.warnings(PriceSeries.of([last], [1])) == []


def test_a_day_counts_as_closed_from_its_close():
    nyse = Calendar("XNYS")
    assert nyse.last_closed(utc("2024-07-05 19:59")).date == date(2024, 7, 3)
    assert nyse.last_closed(utc("2024-07-05 20:00")).date == date(2024, 7, 5)


def test_a_market_that_never_shuts_leaves_time_to_forecast():
    nyse, crypto = Calendar("XNYS"), Calendar("24/7")
    assert nyse.deadline(nyse.after(date(2024, 7, 3))) == utc("2024-07-05 13:30")
    assert crypto.deadline(crypto.after(date(2024, 7, 3))) == utc("2024-07-04 03:00")


def test_a_calendar_that_has_run_out_falls_back_to_weekdays():
    bombay = Calendar("XBOM")
    day = bombay.after(date(2100, 1, 1))  # a Friday
    assert (day.date, day.closes) == (date(2100, 1, 4), utc("2100-01-04 10:00"))
    assert "does not cover 2100" in bombay.warnings(PriceSeries.of(["2100-01-01"], [1]))[0]


@pytest.mark.parametrize(
    ("name", "day", "assumed"),
    [
        ("XIDX", date(2040, 3, 5), True),  # it knows only the holidays with a fixed date
        ("XNYS", date(2040, 3, 5), False),
        ("24/7", date(2040, 3, 5), False),
        ("CMES", date(2024, 7, 4), True),
        ("CMES", date(2024, 7, 5), False),
    ],
)
def test_a_day_that_may_be_a_holiday_is_only_assumed_to_be_open(name, day, assumed):
    assert Calendar(name).on(day).assumed is assumed


@pytest.mark.parametrize(
    ("name", "last", "following"),
    [
        ("XSHG", date(2098, 12, 31), date(2099, 1, 2)),
        ("XSES", date(2098, 12, 31), date(2099, 1, 2)),
        ("XBOM", date(2098, 12, 31), date(2099, 1, 1)),  # Mumbai trades on New Year's Day
        ("XSAU", date(2099, 1, 1), date(2099, 1, 4)),  # and Riyadh from Sunday to Thursday
    ],
)
def test_a_calendar_that_has_run_out_keeps_its_week_and_fixed_holidays(name, last, following):
    day = Calendar(name).after(last)
    assert (day.date, day.assumed) == (following, True)


def test_a_horizon_beyond_the_calendar_is_warned_of():
    calendar = Calendar("XSES")
    year = next(year for year in count(2026) if calendar.after(date(year, 12, 31)).assumed)
    prices = PriceSeries.of([date(year, 12, 15)], [1])
    assert calendar.warnings(prices, [5]) == []
    assert f"does not cover {year + 1}" in calendar.warnings(prices, [5, 21])[0]


def test_tel_aviv_is_known_since_it_trades_on_fridays():
    feed, thursday = Feed("upload", Calendar("XTAE")), date(2026, 11, 5)
    assert feed.calendar.warnings(PriceSeries.of([thursday], [1])) == []
    assert feed.stale_at(thursday).date() == date(2026, 11, 6)


def test_no_more_days_are_taken_for_holidays_than_the_exchange_has_in_a_row():
    friday = date(2099, 6, 5)
    assert Feed("upload", Calendar("XSES")).stale_at(friday).date() == date(2099, 6, 11)
    assert Feed("upload", Calendar("XSHG")).stale_at(friday).date() == date(2099, 6, 17)


def test_prices_on_every_day_of_the_week_suggest_another_calendar():
    prices = PriceSeries.of([date(2024, 7, day) for day in range(1, 20)], range(1, 20))
    assert "Set `calendar` to 24/7" in Calendar("XNYS").warnings(prices)[0]
    assert Calendar("24/7").warnings(prices) == []


def test_a_named_calendar_wins_and_a_guess_is_flagged():
    assert choose_calendar("SAP.DE", "nyse") == (Calendar("XNYS"), [])
    assert "XNYS is assumed" in choose_calendar("^ODD")[1][0]
    assert "XNYS is assumed" in choose_calendar("DE0007164600")[1][0]
    with pytest.raises(InputError, match=r"no calendar 'MARS'.*XNYS"):
        choose_calendar("IBM", "MARS")


def test_dates_beyond_any_calendar_are_refused():
    with pytest.raises(InputError, match="No trading calendar reaches 9999-12-31"):
        Calendar("XNYS").after(date.max)


def test_every_listed_calendar_exists():
    assert all(Calendar.named(name).name == name for name in symbols._LISTINGS)
    assert set(calendars._MAIN_EXCHANGES.values()) <= set(symbols._LISTINGS)


@pytest.mark.parametrize("text", ["", "..", "a/b", "<script>", "A B", "X" * 40])
def test_what_is_no_symbol_is_refused(text):
    with pytest.raises(InputError, match="is not a symbol"):
        symbols.normal_symbol(text)
