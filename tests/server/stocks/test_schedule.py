from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import update

from icfnn.forecasting import PriceSeries
from icfnn_server.database import utc_now
from icfnn_server.jobs.claims import claim_next
from icfnn_server.stocks.alerting import watch_stocks
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.catalog import count_stale
from icfnn_server.stocks.schedule import enqueue_due
from icfnn_server.stocks.tables import StockRow
from tests.core.forecasting.walks import random_walk
from tests.server.answers.support import events
from tests.server.databases import BACKENDS
from tests.server.stocks.provider import Reply
from tests.server.stocks.support import failed_refresh, follow, listed, live_until, send, tick
from tests.server.support import eventually, ok

WALK = random_walk(100)
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def stale_stocks(service):
    with service.database.read() as session:
        return count_stale(session)


@sqlite_only
def test_a_month_with_a_clock_change_downtime_a_holiday_and_an_early_close(
    client, service, clock, provider
):
    """November 2024 in New York. The provider has each day's bar before it is final."""
    walk = random_walk(100, end="2024-12-02")
    provider.prices["ACME"] = prices = walk[walk.dates != np.datetime64("2024-11-28")]
    down, up = datetime(2024, 11, 11, 15, tzinfo=UTC), datetime(2024, 11, 14, 15, tzinfo=UTC)
    clock.set("2024-10-31 22:00")
    follow(client, source="yahoo")
    while clock.instant < datetime(2024, 12, 1, tzinfo=UTC):
        if clock.instant == up:
            assert stale_stocks(service) == 1
        if not down <= clock.instant < up:
            tick(service)
            assert stale_stocks(service) == 0
        clock.instant += timedelta(minutes=30)

    forecasts = listed(client, "/stocks/ACME/forecasts")
    assert {each["date"][5:]: each["made_at"][5:16] for each in forecasts} == {
        "11-01": "10-31T22:00",
        "11-04": "11-01T20:30",
        "11-05": "11-04T21:30",  # the clocks went back
        **{f"11-{day:02}": f"11-{day - 1:02}T21:30" for day in (6, 7, 8)},
        "11-11": "11-08T21:30",
        "11-14": "11-14T15:00",  # caught up, after the open
        "11-18": "11-15T21:30",
        **{f"11-{day}": f"11-{day - 1}T21:30" for day in (15, 19, 20, 21, 22, 26, 27)},
        "11-25": "11-22T21:30",
        "11-29": "11-27T21:30",  # across Thanksgiving
        "12-02": "11-29T18:30",  # after an early close
    }
    assert [each["date"] for each in forecasts if each["after_the_fact"]] == ["2024-11-14"]
    for each in forecasts[:-1]:
        assert each["actual"] == prices.close_on(date.fromisoformat(each["date"]))
    assert forecasts[-1]["actual"] is None
    record = ok(client.get("/stocks/ACME/track-record"))
    assert (record["days"], record["left_out"]) == (17, 1)
    assert [job["status"] for job in listed(client, "/jobs")] == ["succeeded"] * 19


@sqlite_only
def test_a_market_that_never_shuts_is_forecast_in_time_at_weekends(
    client, service, clock, provider
):
    days = np.datetime64("2024-07-07") + np.arange(-99, 1)
    provider.prices["COIN-USD"] = PriceSeries.of(days, WALK.close)
    follow(client, "COIN-USD", "yahoo")
    for day in 6, 7, 8:
        clock.set(f"2024-07-0{day} 00:30")
        tick(service)
    forecasts = listed(client, "/stocks/COIN-USD/forecasts")
    assert [each["date"] for each in forecasts] == ["2024-07-06", "2024-07-07", "2024-07-08"]
    assert ok(client.get("/stocks/COIN-USD/track-record"))["days"] == 2


@sqlite_only
def test_a_price_that_is_not_out_yet_is_asked_for_again_less_and_less_often(
    client, service, clock, provider
):
    provider.prices["ACME"] = WALK[:-1]
    follow(client, source="tiingo")
    pauses = []
    for _ in range(7):
        tick(service)
        stock = ok(client.get("/stocks/ACME"))
        assert stock["last_error"] == "Tiingo has no close for 2024-07-03 yet."
        then, clock.instant = clock.instant, datetime.fromisoformat(stock["next_run_at"])
        pauses.append((clock.instant - then) / timedelta(minutes=1))
    assert pauses == [5, 10, 20, 40, 80, 120, 120]
    provider.prices["ACME"] = WALK
    tick(service)
    stock = ok(client.get("/stocks/ACME"))
    assert (stock["forecast"]["date"], stock["forecast"]["version"]) == ("2024-07-05", 2)
    assert (stock["last_error"], stock["next_run_at"]) == (None, "2024-07-05T21:30:00Z")


@sqlite_only
def test_a_late_bar_gets_last_tries_and_its_day_is_not_lost(client, clock, provider):
    coin = PriceSeries.of(np.datetime64("2024-07-07") + np.arange(-99, 1), WALK.close)
    provider.prices["COIN-USD"] = coin[:-1]
    clock.set("2024-07-07 00:30")
    follow(client, "COIN-USD", "yahoo")
    runs = live_until(client, clock, "2024-07-08 02:50")
    assert runs[-3:] == ["07-08 01:45", "07-08 02:30", "07-08 02:45"]
    usual, without = listed(client, "/stocks/COIN-USD/forecasts")
    assert (without["date"], without["as_of"]) == ("2024-07-08", "2024-07-06")
    assert "lacks the prices of the last 1 trading day" in without["warnings"][0]
    assert without["upper"] - without["lower"] > 1.2 * (usual["upper"] - usual["lower"])

    provider.prices["COIN-USD"] = coin
    assert live_until(client, clock, "2024-07-08 12:00") == ["07-08 02:55"]
    made = ok(client.get("/stocks/COIN-USD/forecast"))
    assert (made["date"], made["as_of"], made["warnings"]) == ("2024-07-08", "2024-07-07", [])
    assert not made["after_the_fact"]


@sqlite_only
@pytest.mark.parametrize("is_running", [True, False])
def test_a_day_assumed_open_that_brings_no_bar_is_a_holiday(client, clock, provider, is_running):
    """No calendar knows Shanghai's holidays in 2040. Here they are 9 to 15 February."""
    walk = random_walk(100, end="2040-02-20")
    provider.prices["ACME.SS"] = prices = walk.without(walk.dates[-8:-3])
    clock.set("2040-02-08 08:00")
    follow(client, "ACME.SS", "yahoo")

    def all_is_well():
        stock = ok(client.get("/stocks/ACME.SS"))
        assert (stock["stale"], stock["last_error"]) == (False, None)

    runs = live_until(client, clock, "2040-02-16 07:00" if is_running else "2040-02-08 09:00")
    all_is_well()
    assert len(runs) <= 1 + 3 * 5
    clock.set("2040-02-16 07:30")
    live_until(client, clock, "2040-02-17 08:00", all_is_well)
    forecasts = listed(client, "/stocks/ACME.SS/forecasts")
    assert [each["date"][5:] for each in forecasts] == ["02-16", "02-17", "02-20"]
    assert [each["actual"] for each in forecasts] == [*prices.close[-3:-1].tolist(), None]
    record = ok(client.get("/stocks/ACME.SS/track-record"))
    assert (record["days"], record["left_out"]) == (2, 0)


@sqlite_only
def test_an_outage_is_not_taken_for_a_holiday(client, service, clock, provider):
    def stale_since():
        watch_stocks(service.database)
        return ok(client.get("/stocks/ACME"))["stale_since"]

    provider.prices["ACME"] = random_walk(100, end="2040-02-08")
    clock.set("2040-02-08 23:00")
    follow(client, source="tiingo", calendar="XSHG")
    live_until(client, clock, "2040-02-09 00:00")
    provider.replies["ACME"] = Reply("", 503)
    live_until(client, clock, "2040-02-10 00:00")
    assert stale_since() == "2040-02-09T23:30:00Z"
    provider.replies.clear()  # it answers, and has no bar, so the day was a holiday after all
    live_until(client, clock, "2040-02-10 03:00")
    assert stale_since() is None
    assert sorted(events(client)) == ["job_failed", "recovered", "recovered", "stock_stale"]


@sqlite_only
@pytest.mark.parametrize(
    ("symbol", "source", "listing", "calendar", "next_run"),
    [
        ("ACME", "tiingo", {}, "XNYS", "07-02T21:30"),
        ("ACMEX", "tiingo", {}, "XNYS", "07-03T04:30"),
        ("FUND", "yahoo", {"kind": "MUTUALFUND"}, "XNYS", "07-03T04:30"),
        ("GC=F", "yahoo", {"kind": "FUTURE"}, "CMES", "07-02T21:30"),
        ("ODD-XYZ", "yahoo", {"kind": "CRYPTOCURRENCY"}, "24/7", "07-03T00:30"),
        ("^ODD", "yahoo", {"zone": "Europe/London"}, "XLON", "07-02T16:00"),
    ],
)
def test_each_instrument_keeps_its_own_hours(
    client, service, clock, provider, symbol, source, listing, calendar, next_run
):
    provider.prices[symbol], provider.listings[symbol] = WALK, listing
    clock.set("2024-07-02 12:00")
    follow(client, symbol, source)
    tick(service)
    stock = ok(client.get(f"/stocks/{symbol}"))
    assert (stock["calendar"], stock["next_run_at"][5:16]) == (calendar, next_run)
    assert (stock["last_date"], stock["last_error"]) == ("2024-07-01", None)


@pytest.mark.parametrize(
    ("backend", "reply", "n_asked"),
    [
        *((backend, Reply("", 429), 4) for backend in BACKENDS),  # after 0, 5, 15 and 35 minutes
        ("sqlite", Reply("You have run over your 500 symbol look up"), 4),
        ("sqlite", Reply("", 429, retry_after="2400"), 2),
        ("sqlite", Reply("", 429, retry_after="Thu, 04 Jul 2024 00:30:00 GMT"), 1),
    ],
)
def test_a_rate_limit_pauses_the_source_for_every_stock(client, clock, provider, reply, n_asked):
    symbols = [f"S{number}" for number in range(4)]
    provider.replies = dict.fromkeys(symbols, reply)
    for symbol in symbols:
        follow(client, symbol, "tiingo")
    live_until(client, clock, "2024-07-04 00:00")
    assert "for any stock, before" in failed_refresh(client, "S3")
    assert len(provider.requests) == n_asked

    provider.replies, provider.prices = {}, dict.fromkeys(symbols, WALK)
    live_until(client, clock, "2024-07-04 01:00")
    assert [each["forecast"]["date"] for each in listed(client, "/stocks")] == ["2024-07-05"] * 4


def test_a_failing_stock_is_asked_once_and_then_goes_last(client, service, clock, provider):
    provider.replies["BAD"] = Reply("", 500)
    provider.prices["GOOD"] = WALK
    clock.set("2024-07-02 23:00")
    for symbol in "BAD", "GOOD":
        follow(client, symbol, "tiingo")
    tick(service)
    provider.requests.clear()
    clock.set("2024-07-03 23:00")
    tick(service)
    assert [request.split("/")[3] for request in provider.requests] == ["GOOD", "BAD"]
    assert ok(client.get("/stocks/GOOD/forecast"))["date"] == "2024-07-05"
    assert "HTTP 500" in ok(client.get("/stocks/BAD"))["last_error"]
    assert stale_stocks(service) == 1


def test_failing_stocks_hold_one_worker_between_them(client, service, clock):
    for symbol in "BAD", "WORSE":
        follow(client, symbol, "tiingo")
    tick(service)
    clock.instant += timedelta(minutes=5)
    enqueue_due(service.database, service.settings)
    follow(client, "GOOD", "tiingo")
    enqueue_due(service.database, service.settings)
    claims = [claim_next(service.database, service.settings) for _ in range(3)]
    assert ok(client.get(f"/jobs/{claims[1].job_id}"))["model"] == "stock~GOOD"
    assert claims[2] is None


@sqlite_only
def test_a_stock_that_still_waits_is_not_queued_again(client, service, clock):
    follow(client, source="yahoo")
    for _ in range(2):
        enqueue_due(service.database, service.settings)
        clock.instant += timedelta(days=1)
    assert len(listed(client, "/jobs")) == 1


@sqlite_only
def test_an_upload_is_forecast_by_itself_and_then_waits(client, service):
    assert follow(client)["next_run_at"] is None
    send(client, WALK)
    tick(service)
    stock = ok(client.get("/stocks/ACME"))
    assert (stock["forecast"]["date"], stock["next_run_at"]) == ("2024-07-05", None)


def test_schedulers_that_look_at_once_queue_each_stock_once(client, service):
    for number in range(60):
        follow(client, f"S{number}", "yahoo")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(enqueue_due, [service.database] * 4, [service.settings] * 4))
    models = [job["model"] for job in listed(client, "/jobs")]
    assert len(models) == len(set(models)) == 60


def recent_prices():
    """Up to a day that is surely published, by the real clock."""
    return random_walk(100, end=Calendar("XNYS").last_closed(utc_now() - timedelta(hours=3)).date)


@pytest.mark.parametrize("backend", ["postgresql"])
def test_two_servers_make_each_forecast_once(start_server, provider):
    servers = [start_server(schedule_seconds=0.1) for _ in range(2)]
    symbols = [f"S{number}" for number in range(5)]
    provider.prices = dict.fromkeys(symbols, recent_prices())

    def ask(server):
        for symbol in symbols:
            follow(server.client, symbol, "tiingo")
        return [ok(server.client.post(f"/stocks/{s}/refresh?wait=true")) for s in symbols]

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(ask, servers)
    client = servers[0].client
    eventually(lambda: all(job["finished_at"] for job in listed(client, "/jobs")))
    assert first == second == [listed(client, f"/stocks/{s}/forecasts").pop() for s in symbols]
    assert [model["version"] for model in listed(client, "/models")] == [1] * 10
    assert {job["status"] for job in listed(client, "/jobs")} == {"succeeded"}


@sqlite_only
def test_a_real_server_catches_up_at_start_and_fires_when_a_stock_is_due(
    start_app, start_server, provider
):
    prices = recent_prices()
    provider.prices["ACME"] = prices[:-1]
    unscheduled = start_app(schedule_seconds=0)
    follow(unscheduled, source="yahoo")
    client = start_server(schedule_seconds=0.2).client

    def forecast_from(day):
        made = ok(client.get("/stocks/ACME"))["forecast"]
        return made if made and made["as_of"] == str(day) else None

    eventually(lambda: forecast_from(prices.day(-2)))
    provider.prices["ACME"] = prices
    due = utc_now() + timedelta(seconds=1)  # in place of the five minutes that it would wait
    with unscheduled.app.state.service.database.write() as session:
        session.execute(update(StockRow).values(next_run_at=due))
    made = eventually(lambda: forecast_from(prices.day(-1)))
    assert datetime.fromisoformat(made["made_at"]) > due
    assert made["version"] == 2
