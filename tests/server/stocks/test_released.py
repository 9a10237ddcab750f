"""Stocks that commit c41dacf stored on the evening of 2 July 2024."""

import pytest

from tests.core.forecasting.walks import random_walk
from tests.server.databases import restore
from tests.server.stocks.support import listed, refresh, send
from tests.server.support import ok, run_jobs

pytestmark = pytest.mark.empty_database

WALK = random_walk(70)


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def client(database_url, start_app, clock):
    restore(database_url, "released_r0002_stocks.sql")
    clock.set("2024-07-02 23:00")
    return start_app(schedule_seconds=0)


def test_they_open_whole_with_their_queued_jobs_and_gain_horizons(client, clock):
    assert ok(client.get("/stocks/ACME/backtest"))["days"] == 2
    run_jobs(client.app.state.service)
    assert {job["status"] for job in listed(client, "/jobs")} == {"succeeded"}
    assert ok(client.get("/stocks/ACME/backtest"))["days"] == 3
    record = ok(client.get("/stocks/ACME/track-record"))
    assert (record["days"], record["rmse"]) == (1, pytest.approx(0.60435462786171))
    assert client.get("/dashboard/stocks/ACME").status_code == 200

    clock.set("2024-07-03 23:00")
    send(client, WALK[-1:])
    assert [each["days"] for each in refresh(client)["ahead"]] == [5, 21]
    old = listed(client, "/stocks/ACME/forecasts")[1]
    assert (old["close"], old["actual"]) == (107.96290447368031, WALK.close[-1])
    assert (old["made_from"], old["ahead"]) == (None, [])


def test_a_stock_with_a_price_from_2062_recovers_by_itself(client, clock):
    clock.set("2024-07-03 23:00")
    assert "2062-07-03 on are in the future" in send(client, WALK[-1:], "TYPO")["warnings"][0]
    assert refresh(client, "TYPO")["date"] == "2024-07-05"
    assert len(listed(client, "/stocks/TYPO/forecasts")) == 1
    ok(client.delete("/stocks/TYPO/prices/2062-07-03"), 204)
    assert ok(client.get("/stocks/TYPO"))["warnings"] == []
