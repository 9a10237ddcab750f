"""What is shown follows from today's prices and options, or says that it does not."""

import pytest

from tests.core.forecasting.walks import random_walk, with_closes
from tests.server.stocks.provider import Reply
from tests.server.stocks.support import (
    failed_refresh,
    follow,
    listed,
    refresh,
    run_backtest,
    send,
    tick,
)
from tests.server.support import ok

WALK = random_walk(103, end="2024-07-03")
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def page(client, path="/ACME"):
    return client.get(f"/dashboard/stocks{path}").text


def test_a_forecast_after_the_fact_is_out_of_date_and_then_made_again(client, service, clock):
    clock.set("2024-08-01 12:00")
    follow(client)
    send(client, with_closes(WALK, {-1: 0.5}))
    wrong = refresh(client)
    ok(client.put("/stocks/ACME/prices/2024-07-03", json={"close": WALK.close[-1]}))
    stock = ok(client.get("/stocks/ACME"))
    assert (stock["outdated"], stock["forecast"]["close"]) == (True, wrong["close"])
    assert "out of date" in ok(client.get("/stocks/ACME/forecast"))["warnings"][0]
    assert "This forecast is out of date" in page(client)
    assert "out of date" in page(client, "")

    tick(service)
    stock = ok(client.get("/stocks/ACME"))
    made = stock["forecast"]
    assert made["close"] == pytest.approx(WALK.close[-1], rel=0.01)
    assert (stock["outdated"], made["made_from"], made["warnings"]) == (False, None, [])
    assert listed(client, "/stocks/ACME/forecasts") == [made]


@pytest.mark.parametrize("in_time", [True, False])
def test_the_newest_forecast_is_the_one_from_the_newest_price(client, clock, in_time):
    def newest():
        return ok(client.get("/stocks/ACME/forecast"))["as_of"]

    clock.set("2024-07-03 23:00" if in_time else "2024-07-09 23:00")
    follow(client)
    send(client, WALK)
    refresh(client)
    clock.set("2034-07-09 23:00")
    ok(client.delete("/stocks/ACME/prices/2024-07-03"), 204)
    assert refresh(client)["as_of"] == newest() == "2024-07-02"
    send(client, WALK[-1:])
    assert refresh(client)["as_of"] == newest() == "2024-07-03"

    ok(client.put("/stocks/ACME/prices/2034-07-03", json={"close": 100}))
    assert refresh(client)["as_of"] == newest() == "2034-07-03"
    ok(client.delete("/stocks/ACME/prices/2034-07-03"), 204)
    assert newest() == refresh(client)["as_of"] == "2024-07-03"
    assert listed(client, "/stocks/ACME/forecasts")[-1]["date"] == "2024-07-05"


@sqlite_only
def test_a_split_during_the_day_leaves_the_close_and_the_forecast_in_one_unit(
    client, clock, provider
):
    follow(client, source="tiingo")
    provider.prices["ACME"] = WALK.scaled(4)
    counted = refresh(client)
    clock.set("2024-07-05 15:00")
    provider.prices["ACME"] = WALK
    made = refresh(client)
    assert made["close"] == pytest.approx(counted["close"] / 4)
    assert made["last_close"] == ok(client.get("/stocks/ACME"))["last_close"]
    assert listed(client, "/stocks/ACME/forecasts") == [counted | {"adjustment": 0.25}]


@sqlite_only
def test_pages_show_an_outdated_forecast_in_todays_prices(client):
    follow(client)
    send(client, WALK.scaled(4))
    made = refresh(client)
    send(client, WALK)
    for text in page(client), page(client, ""):
        assert f"{made['upper'] / 4:.2f}" in text
        assert f"{made['upper']:.2f}" not in text
        assert ("Out of date" in text, "Up to date" in text) == (True, False)


@sqlite_only
def test_new_options_apply_after_the_open_though_the_source_is_out(client, clock, provider):
    follow(client, source="tiingo")
    provider.prices["ACME"] = WALK
    refresh(client)
    clock.set("2024-07-05 15:00")
    provider.replies["ACME"] = Reply("", 503)
    follow(client, source="tiingo", level=0.5)
    assert refresh(client)["level"] == 0.5


@sqlite_only
@pytest.mark.parametrize("source", ["yahoo", "tiingo"])
@pytest.mark.parametrize(("status", "cause"), [(500, "out of service"), (429, "rate limit")])
def test_a_failure_of_the_source_is_not_blamed_on_the_symbol(
    client, provider, source, status, cause
):
    follow(client, source=source)
    provider.prices["ACME"] = WALK
    refresh(client)
    provider.replies["ACME"] = Reply("", status)
    assert cause in failed_refresh(client)
    text = page(client)
    assert (cause in text, ">Failed<" in text, "The next try is on" in text) == (True, True, True)
    assert "Check the symbol" not in text


@sqlite_only
def test_each_forecast_is_judged_at_its_own_level(client, clock):
    def aim():
        return page(client).partition("It aims at ")[2].partition("<")[0]

    clock.set("2024-07-01 23:00")
    follow(client)
    send(client, WALK[:-2])
    refresh(client)
    clock.set("2024-07-02 23:00")
    send(client, WALK[:-1])
    follow(client, level=0.5)
    refresh(client)
    assert aim() == "90%"
    clock.set("2024-07-03 23:00")
    send(client, WALK)
    assert ok(client.get("/stocks/ACME/track-record"))["level"] == 0.7
    assert aim().startswith("70% on average")


@sqlite_only
def test_a_backtest_is_out_of_date_while_a_price_that_it_used_differs(client):
    def is_outdated():
        outdated = ok(client.get("/stocks/ACME/backtest"))["outdated"]
        assert ("This backtest is out of date" in page(client)) == outdated
        return outdated

    follow(client)
    send(client, WALK[:-1])
    run_backtest(client, days=2)
    send(client, WALK[-1:])
    assert not is_outdated()
    assert "This backtest ends on 2 Jul 2024" in page(client)
    send(client, WALK[5:6].scaled(1.01))  # a day that it only learned from
    assert is_outdated()
    send(client, WALK)
    assert not is_outdated()
    ok(client.delete("/stocks/ACME/prices/2024-07-02"), 204)
    assert is_outdated()
