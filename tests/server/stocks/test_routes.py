import json
from urllib.parse import quote

import numpy as np
import pytest

from tests.core.forecasting.walks import prices_of, random_walk
from tests.server.stocks.support import follow, listed, records, refresh, run_backtest, send
from tests.server.support import as_csv, ok, predict, problem, run_jobs, upload

WALK = random_walk(100)


@pytest.fixture
def backend():
    return "sqlite"


def test_from_a_file_to_a_forecast_that_skips_the_holiday(client):
    assert ok(client.put("/stocks/acme", json={"source": "upload"}), 201)["symbol"] == "ACME"
    read = ok(client.post("/stocks/ACME/prices", **upload(as_csv(records(WALK)[::-1]))))
    assert read == {
        "rows": 100,
        "stored_rows": 100,
        "replaced_rows": 0,
        "first_date": str(WALK.day(0)),
        "last_date": "2024-07-03",
        "first_close": pytest.approx(WALK.close[0]),
        "last_close": pytest.approx(WALK.close[-1]),
        "warnings": [],
    }
    made = refresh(client)
    assert (made["as_of"], made["date"], made["actual"]) == ("2024-07-03", "2024-07-05", None)
    assert (made["level"], made["version"], made["after_the_fact"]) == (0.9, 1, False)
    assert made["lower"] < made["close"] < made["upper"]
    assert ok(client.get("/stocks/ACME/forecast")) == made
    assert [stock["forecast"] for stock in listed(client, "/stocks")] == [made]


@pytest.mark.parametrize("symbol", ["ACME", "^GSPC", "M&M.NS", "EURUSD=X"])
def test_the_forecast_comes_from_a_model_in_the_registry(client, symbol):
    symbol = quote(symbol)
    follow(client, symbol, n_rules=3, lags=2)
    send(client, WALK, symbol)
    made = refresh(client, symbol)
    (move,) = predict(client, f"{made['model']}:1", [made["inputs"]])["predictions"]
    assert made["last_close"] + move * made["typical_change"] == pytest.approx(made["close"])
    assert len(ok(client.get(f"/models/{quote(made['model'])}/versions/1/rules"))["rules"]) == 3
    assert predict(client, made["volatility_model"], [made["inputs"]])["predictions"][0] > 0


def test_a_backtest_is_kept_until_the_options_change(client):
    follow(client)
    send(client, WALK)
    done = run_backtest(client, days=30)
    assert [each["date"] for each in done["forecasts"]] == WALK.dates[-30:].astype(str).tolist()
    assert done["naive_rmse"] == pytest.approx(np.sqrt(np.mean(np.diff(WALK.close[-31:]) ** 2)))
    assert done["verdict"].startswith("No skill")
    assert run_backtest(client, start=str(WALK.day(-30))) == done
    assert ok(client.get("/stocks/ACME/backtest")) == done
    ahead = run_backtest(client, days=30, horizon=5)
    assert [each["as_of"] for each in ahead["forecasts"]] == WALK.dates[-35:-5].astype(str).tolist()
    follow(client, horizons=[])
    assert ok(client.get("/stocks/ACME/backtest"))["horizon"] == 5
    follow(client, lags=5)
    assert "no backtest yet" in problem(client.get("/stocks/ACME/backtest"), 404)["detail"]


def test_prices_are_listed_newest_first_between_dates(client):
    follow(client)
    send(client, WALK)
    query = {"start": "2024-06-28", "end": "2024-07-02", "limit": 2}
    page = ok(client.get("/stocks/ACME/prices", params=query))
    assert [price["date"] for price in page["items"]] == ["2024-07-02", "2024-07-01"]
    assert page["total"] == 3


def test_a_jump_like_a_split_is_warned_of_and_left_as_it_is(client):
    follow(client)
    close = WALK.close / np.where(np.arange(100) < 60, 1, 2)
    (warning,) = send(client, prices_of(close))["warnings"]
    assert "unadjusted 2-for-1 split" in warning
    assert [price["close"] for price in listed(client, "/stocks/ACME/prices")] == close.tolist()
    assert refresh(client)["warnings"] == [warning]
    assert "split" not in str(send(client, WALK)["warnings"])


def test_each_export_is_stored_as_it_was_read(client, clock, shared_data):
    clock.set("2026-12-01 00:00")
    expected = json.loads((shared_data / "exports" / "expected.json").read_text())
    exports = {name: facts for name, facts in expected.items() if "last_date" in facts}
    assert exports
    for number, (name, facts) in enumerate(exports.items()):
        follow(client, f"S{number}")
        data = (shared_data / "exports" / name).read_bytes()
        read = ok(client.post(f"/stocks/S{number}/prices", **upload(data)))
        assert (read["stored_rows"], read["last_date"]) == (facts["rows"], facts["last_date"]), name


def test_a_short_history_is_stored_and_told_what_it_lacks(client, service):
    follow(client)
    shortfall = "A forecast needs 60 days of prices, and there are 10."
    assert send(client, WALK[-10:])["warnings"] == [shortfall]
    ok(client.post("/stocks/ACME/refresh"), 202)
    run_jobs(service)
    assert shortfall in problem(client.get("/stocks/ACME/forecast"), 404)["detail"]
    assert send(client, WALK[:-10])["stored_rows"] == 100
    assert refresh(client)["as_of"] == "2024-07-03"


def test_a_price_from_before_the_close_is_flagged(client, clock):
    follow(client)
    clock.set("2024-07-03 15:00")
    assert "2024-07-03 has not closed" in send(client, WALK)["warnings"][0]


@pytest.mark.parametrize(
    ("price", "ignored"),
    [
        ({"date": "2024-07-03", "close": 5, "hihg": 6, "volume": 9}, "'hihg', 'volume'"),
        ({"Date": "2024-07-03", "adjClose": 5, "adjHigh": 6, "adjLow": 4, "splitFactor": 1}, None),
        ({"date": "2024-07-03", "px": 5}, None),
    ],
)
def test_a_field_of_a_price_that_is_not_used_is_named(client, price, ignored):
    follow(client)
    read = ok(client.post("/stocks/ACME/prices", json={"prices": [price]}))
    said = [text.partition(" in the")[0] for text in read["warnings"] if "Ignored" in text]
    assert (read["last_close"], said) == (5, [f"Ignored {ignored}"] if ignored else [])


def test_a_stock_keeps_its_source_unless_another_is_named(client):
    follow(client)
    assert ok(client.put("/stocks/ACME", json={"lags": 5}))["source"] == "upload"
    assert ok(client.put("/stocks/ACME", json={"source": "yahoo"}))["source"] == "yahoo"
    assert ok(client.put("/stocks/NEW"), 201)["source"] == "yahoo"


def test_tiingo_without_a_key_is_refused_at_once(start_app):
    reply = start_app(tiingo_key=None).put("/stocks/ACME", json={"source": "tiingo"})
    assert "ICFNN_TIINGO_KEY" in problem(reply, 422)["detail"]


def test_bad_requests_name_their_cause_and_change_nothing(client):
    follow(client)
    send(client, WALK)
    follow(client, "FETCHED", "yahoo")
    before = listed(client, "/stocks"), listed(client, "/stocks/ACME/prices")
    prices, typo = {"prices": records(WALK)}, {"date": "2062-07-05", "close": 1}
    for method, path, body, status, cause in [
        ("PUT", "/stocks/A B", {}, 422, "is not a symbol"),
        ("PUT", "/stocks/ACME", {"source": "stooq"}, 422, "source"),
        ("PUT", "/stocks/ACME", {"calendar": "MARS"}, 422, "no calendar 'MARS'"),
        ("PUT", "/stocks/ACME", {"lags": 0}, 422, "lags"),
        ("PUT", "/stocks/ACME", {"n_rules": 999}, 422, "n_rules"),
        ("PUT", "/stocks/ACME", {"level": 90}, 422, "level"),
        ("PUT", "/stocks/ACME?source=upload", None, 422, "source"),
        ("GET", "/stocks/OTHER", None, 404, "no stock OTHER"),
        ("DELETE", "/stocks/OTHER", None, 404, "no stock OTHER"),
        ("POST", "/stocks/OTHER/refresh", None, 404, "no stock OTHER"),
        ("POST", "/stocks/OTHER/prices", prices, 404, "no stock OTHER"),
        ("POST", "/stocks/FETCHED/prices", prices, 409, "set its source to 'upload'"),
        ("POST", "/stocks/ACME/prices", {"prices": []}, 422, "prices"),
        ("POST", "/stocks/ACME/prices", {"prices": [{"date": "2024-07-05"}]}, 422, ""),
        ("POST", "/stocks/ACME/prices", {"prices": [{"date": "soon", "close": 1}]}, 422, "date"),
        ("POST", "/stocks/ACME/prices", {"prices": [{"date": "9999-01-01", "close": 1}]}, 422, ""),
        (
            "POST",
            "/stocks/ACME/prices",
            {"prices": [typo]},
            422,
            "2062-07-05, which is in the future",
        ),
        ("PUT", "/stocks/ACME", {"horizons": [0]}, 422, "horizons"),
        ("PUT", "/stocks/ACME", {"horizons": [5] * 9}, 422, "horizons"),
        ("PUT", "/stocks/ACME/prices/2062-07-05", {"close": 1}, 422, "in the future"),
        ("PUT", "/stocks/ACME/prices/2024-07-03", {"close": 2, "high": 1}, 422, "must lie between"),
        ("PUT", "/stocks/ACME/prices/2024-07-03", {"close": 1e60}, 422, "largest"),
        ("DELETE", "/stocks/ACME/prices/2024-06-30", None, 404, "no price for 2024-06-30"),
        ("DELETE", "/stocks/ACME/prices/June", None, 422, "date"),
        ("DELETE", "/stocks/ACME/amendments/2024-07-03", None, 404, "no amendment"),
        ("DELETE", "/stocks/ACME/changes/99", None, 404, "no such change"),
        ("DELETE", f"/stocks/ACME/changes/{2**63}", None, 422, "change_id"),
        ("PUT", "/stocks/ACME/prices/2024-07-03?dryrun=true", {"close": 2}, 422, "dryrun"),
        ("POST", "/stocks/ACME/backtest", {"horizon": 127}, 422, "horizon"),
        ("GET", "/stocks/ACME/forecast", None, 404, "no forecast yet"),
        ("GET", "/stocks/ACME/forecasts?start=May", None, 422, "start"),
        ("POST", "/stocks/ACME/backtest", {"days": 41}, 422, "needs 101 days"),
        ("POST", "/stocks/FETCHED/backtest", None, 422, "there are 0"),
        ("POST", "/stocks/FETCHED/backtest", {"start": "2024-01-01"}, 422, "there are 0"),
    ]:
        assert cause in problem(client.request(method, path, json=body), status)["detail"]
    assert (listed(client, "/stocks"), listed(client, "/stocks/ACME/prices")) == before
