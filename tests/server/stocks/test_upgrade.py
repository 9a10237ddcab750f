"""Stocks that commit 50b7f87 stored on the evening of 2 July 2024, in either database.

ACME has a track record, a backtest and queued jobs. TYPO's last close was corrected after its
forecast and its backtest. The examples were added, and deleted before IBM had a forecast.
"""

from contextlib import closing
from pathlib import Path

import pytest

from icfnn_server.database import Database
from icfnn_server.examples import add_examples
from tests.core.forecasting.walks import random_walk
from tests.server.databases import restore
from tests.server.stocks.support import follow, listed, refresh, tick
from tests.server.support import ok

pytestmark = pytest.mark.empty_database

WALK = random_walk(70)


@pytest.fixture
def client(backend, database_url, start_app, clock):
    sample = f"released_r0003_stocks.{backend}.sql"
    if backend == "sqlite":
        restore(database_url, sample)
    else:
        with closing(Database(database_url)) as database, database.engine.begin() as connection:
            script = (Path(__file__).parents[1] / sample).read_text("utf-8")
            connection.connection.cursor().execute(script)
    clock.set("2024-07-03 15:00")
    return start_app(schedule_seconds=0)


def test_they_open_whole_and_what_was_out_of_date_says_so_and_is_made_again(client, service):
    def state(symbol):
        stock, backtest = (ok(client.get(f"/stocks/{symbol}{path}")) for path in ("", "/backtest"))
        assert client.get(f"/dashboard/stocks/{symbol}").status_code == 200
        return stock["outdated"], backtest["outdated"], backtest["days"], backtest["level"]

    kept = listed(client, "/stocks/ACME/forecasts")
    assert [(each["close"], each["actual"]) for each in kept] == [
        (107.28268980008038, 107.88704442794209),
        (107.96290447368031, None),
    ]
    assert (state("ACME"), state("TYPO")) == ((False, False, 2, 0.9), (True, True, 2, 0.9))

    tick(service)
    assert {job["status"] for job in listed(client, "/jobs")} == {"succeeded", "cancelled"}
    assert (state("ACME"), state("TYPO")) == ((False, False, 3, 0.9), (False, True, 2, 0.9))
    made = ok(client.get("/stocks/TYPO/forecast"))
    assert made["close"] == pytest.approx(WALK.close[-6], rel=0.01)

    follow(client, level=0.5)
    assert refresh(client)["revised"]
    assert listed(client, "/stocks/ACME/forecasts") == kept
    ok(client.delete("/stocks/ACME/prices/2024-07-02"), 204)
    ok(client.delete("/stocks/ACME"), 204)

    add_examples(service.database, service.settings)
    assert [each["symbol"] for each in listed(client, "/stocks")] == ["TYPO"]
    assert client.get("/models/cars").status_code == 404
