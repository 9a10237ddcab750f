"""Calls as a program written against commit c41dacf makes them."""

from datetime import date
from importlib import import_module
from types import SimpleNamespace

import pytest
from icfnn.tables.header import Layout

from icfnn import Model
from icfnn_server.cli.options import Reading
from icfnn_server.cli.prices import Stock
from icfnn_server.jobs.handlers import Work
from icfnn_server.predictions.replies import csv_reply
from icfnn_server.settings import Settings
from icfnn_server.stocks import schemas
from icfnn_server.stocks.refreshing import run_refresh
from icfnn_server.web.bodies import parse_json
from tests.core.forecasting.walks import random_walk
from tests.server.stocks.support import follow
from tests.server.support import ROW, ok

WALK = random_walk(100)


@pytest.fixture
def backend():
    return "sqlite"


def test_a_body_is_parsed_without_limits():
    assert parse_json(b'{"lags": 2}', schemas.StockRequest).lags == 2


def test_a_csv_reply_takes_text(document):
    prediction = Model.from_json(document).predict_records([ROW])
    assert csv_reply(SimpleNamespace(version=1), "é\n", prediction).response().body == b"\xc3\xa9\n"


def test_a_layout_names_one_row():
    assert Layout(2, 3, [0]).name_rows == [2]


def test_a_stock_of_the_command_line_gives_prices_and_warnings(tmp_path):
    (path := tmp_path / "prices.csv").write_text("date,close\n2024-07-01,5\n2024-07-02,6\n")
    prices, warnings = Stock(str(path)).load(Reading())
    assert (prices.close.tolist(), warnings) == ([5, 6], [])
    assert Stock("ACME.L").choose_calendar()[0].name == "XLON"


@pytest.mark.parametrize("source", ["yahoo", "tiingo"])
def test_a_source_gives_prices(provider, monkeypatch, source):
    monkeypatch.setitem(provider.prices, "OLD", WALK)
    for name, value in provider.environment.items():
        monkeypatch.setenv(name, value)
    fetch = import_module(f"icfnn_server.stocks.sources.{source}").fetch
    assert fetch("OLD", date(2020, 1, 1), Settings()).close == pytest.approx(WALK.close)


def test_a_handler_runs_outside_the_queue_and_replies_need_no_new_field(
    start_app, provider, monkeypatch
):
    client = start_app(schedule_seconds=0, yahoo_url=provider.url)
    service = client.app.state.service
    monkeypatch.setitem(provider.prices, "OLD", WALK)
    follow(client, "OLD", "yahoo")
    payload = {"symbol": "OLD", "scheduled": False}
    store = run_refresh(Work(payload, b"", 1, service.database, service.settings, lambda _: None))
    with service.database.write() as session:
        store(session)

    stock = ok(client.get("/stocks/OLD"))
    del stock["horizons"], stock["amended"]
    del stock["forecast"]["ahead"], stock["forecast"]["made_from"]
    assert schemas.Stock(**stock).forecast.last_close == pytest.approx(WALK.close[-1])
