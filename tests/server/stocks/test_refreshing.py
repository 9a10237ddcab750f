import numpy as np
import pytest

from icfnn_server.stocks import refreshing
from tests.core.forecasting.walks import random_walk, scaled
from tests.server.stocks.provider import Reply
from tests.server.stocks.support import (
    closes,
    failed_refresh,
    follow,
    listed,
    refresh,
    run_backtest,
    send,
)
from tests.server.support import ok, problem

WALK = random_walk(103, end="2024-07-03")


def versions(client, name="stock~ACME"):
    return [each["version"] for each in listed(client, f"/models/{name}/versions")]


def test_the_record_keeps_the_forecast_that_stood_when_its_day_opened(client, clock):
    follow(client)
    send(client, WALK)
    first = refresh(client)
    assert refresh(client) == first

    clock.set("2024-07-05 13:29")
    follow(client, level=0.5)
    second = refresh(client)
    assert (second["level"], second["version"], second["after_the_fact"]) == (0.5, 2, False)

    clock.set("2024-07-05 13:30")
    for level in 0.7, 0.8:
        follow(client, level=level, horizons=[3])
        revised = refresh(client)
    assert (revised["level"], revised["ahead"][0]["days"]) == (0.8, 3)
    assert (revised["revised"], revised["after_the_fact"]) == (True, True)
    assert "its day has opened" in revised["warnings"][0]
    assert refresh(client) == ok(client.get("/stocks/ACME/forecast")) == revised
    assert listed(client, "/stocks/ACME/forecasts") == [second]
    assert versions(client) == [1, 2, 3, 4]

    clock.set("2024-07-05 23:00")
    ok(client.put("/stocks/ACME/prices/2024-07-05", json={"close": WALK.close[-1]}))
    assert refresh(client)["revised"] is False
    record = ok(client.get("/stocks/ACME/track-record"))
    assert (record["days"], record["left_out"], record["level"]) == (1, 0, 0.5)


@pytest.mark.parametrize(("now", "kept"), [("2024-07-03", []), ("2024-07-09", ["2024-07-05"])])
def test_a_new_calendar_withdraws_a_forecast_that_has_not_opened(client, clock, now, kept):
    clock.set(f"{now} 23:00")
    follow(client)
    send(client, WALK)
    refresh(client)
    follow(client, calendar="24/7")
    assert refresh(client) == ok(client.get("/stocks/ACME/forecast"))
    dates = [each["date"] for each in listed(client, "/stocks/ACME/forecasts")]
    assert dates == ["2024-07-04", *kept]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_forecast_after_the_fact_is_scored_but_not_counted(client, clock):
    follow(client)
    for days, now in enumerate(["07-01 23:00", "07-03 13:30", "07-03 23:00"], start=101):
        clock.set(f"2024-{now}")
        send(client, WALK[:days])
        refresh(client)
    timely, late, _ = listed(client, "/stocks/ACME/forecasts")
    assert (timely["after_the_fact"], late["after_the_fact"]) == (False, True)
    assert [timely["actual"], late["actual"]] == WALK.close[-2:].tolist()
    record = ok(client.get("/stocks/ACME/track-record"))
    assert (record["days"], record["left_out"]) == (1, 1)
    assert record["rmse"] == pytest.approx(abs(timely["actual"] - timely["close"]))
    assert record["naive_rmse"] == pytest.approx(abs(timely["actual"] - timely["last_close"]))


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(("source", "days_sent"), [("yahoo", 103), ("tiingo", 5)])
def test_a_split_replaces_the_history_and_no_fall_is_learned_or_scored(
    client, clock, provider, source, days_sent
):
    follow(client, source=source)
    provider.prices["ACME"] = scaled(WALK, 4)
    clock.set("2024-07-02 23:00")
    before = refresh(client)
    provider.prices["ACME"] = WALK[-days_sent:]
    clock.set("2024-07-03 23:00")
    after = refresh(client)

    assert closes(client) == pytest.approx(WALK.close)
    scored = listed(client, "/stocks/ACME/forecasts")[0]
    assert scored == before | {"actual": pytest.approx(4 * WALK.close[-1]), "adjustment": 0.25}
    record = ok(client.get("/stocks/ACME/track-record"))
    assert record["naive_rmse"] == pytest.approx(abs(np.diff(WALK.close)[-1]))
    assert after["upper"] - after["lower"] < 0.05 * after["last_close"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_failed_or_truncated_fetch_keeps_the_history_and_shows(client, clock, provider):
    follow(client, source="tiingo")
    provider.prices["ACME"] = WALK
    clock.set("2024-07-02 23:00")
    made = refresh(client)
    clock.set("2024-07-03 23:00")

    def fails_with(cause):
        error, stock = failed_refresh(client), ok(client.get("/stocks/ACME"))
        assert cause in error
        assert (stock["last_error"], stock["forecast"]) == (error, made)
        assert (stock["stale"], stock["stale_since"]) == (True, "2024-07-03T22:30:00Z")
        assert closes(client) == WALK.close[:-1].tolist()

    provider.faults["ACME"] += [Reply("", 503)] * 3
    fails_with("out of service (HTTP 503)")
    for part in WALK[:50], WALK[-1:]:
        provider.prices["ACME"] = scaled(part, 0.5)
        fails_with("lacks the last stored days")

    provider.prices["ACME"] = WALK
    provider.faults["ACME"] += [Reply("", 503)] * 2
    assert refresh(client)["as_of"] == "2024-07-03"
    stock = ok(client.get("/stocks/ACME"))
    assert (stock["stale"], stock["last_error"]) == (False, None)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_new_options_apply_though_the_last_bar_is_blank_or_the_source_is_out(client, provider):
    follow(client, source="yahoo")
    provider.prices["ACME"] = WALK
    refresh(client)
    provider.prices["ACME"] = WALK[:-1]
    follow(client, source="yahoo", level=0.5)
    assert (refresh(client)["level"], closes(client)) == (0.5, pytest.approx(WALK.close))
    assert ok(client.get("/stocks/ACME"))["last_error"] is None

    provider.replies["ACME"] = Reply("", 503)
    follow(client, source="yahoo", level=0.8)
    made, stock = refresh(client), ok(client.get("/stocks/ACME"))
    assert (made["level"], made["warnings"]) == (0.8, [stock["last_error"]])
    assert stock["last_error"] == "Yahoo is out of service (HTTP 503)."


def test_later_days_are_forecast_and_scored_when_they_come(client, clock):
    clock.set("2024-06-28 23:00")
    assert follow(client)["horizons"] == [5, 21]
    follow(client, horizons=[5, 3])
    send(client, WALK[:-3])
    made = refresh(client)
    days = [(each["days"], each["date"]) for each in made["ahead"]]
    assert days == [(3, "2024-07-03"), (5, "2024-07-08")]  # 4 July is a holiday
    near, far = made["ahead"]
    assert far["lower"] < near["lower"] < made["lower"] < made["upper"] < near["upper"]

    clock.set("2024-07-03 23:00")
    send(client, WALK)
    near, far = listed(client, "/stocks/ACME/forecasts")[0]["ahead"]
    assert (near["actual"], far["actual"]) == (WALK.close[-1], None)
    scored, waiting = ok(client.get("/stocks/ACME/track-record"))["ahead"]
    assert (scored["horizon"], scored["days"], waiting["days"], waiting["left_out"]) == (3, 1, 0, 0)
    assert scored["naive_rmse"] == pytest.approx(abs(WALK.close[-1] - WALK.close[-4]))
    assert scored["naive_interval_score"] > 0


def test_prices_that_arrive_during_a_run_start_it_again(client, monkeypatch):
    follow(client)
    send(client, WALK[:-1])
    train = refreshing._train

    def train_while_prices_arrive(*arguments):
        send(client, WALK)
        return train(*arguments)

    monkeypatch.setattr(refreshing, "_train", train_while_prices_arrive)
    made = refresh(client)
    assert (made["as_of"], made["version"]) == ("2024-07-03", 1)


def test_old_versions_are_pruned_and_all_go_with_the_stock_unless_aliased(start_app, clock):
    client = start_app(schedule_seconds=0, stock_versions_kept=2)
    follow(client)
    for days in range(99, 104):
        send(client, WALK[:days])
        if refresh(client)["version"] == 2:
            ok(client.put("/models/stock~ACME/aliases/liked", json={"version": 2}))
    assert versions(client) == [2, 4, 5]
    assert versions(client, "stock~ACME~volatility") == [4, 5]
    assert len(listed(client, "/stocks/ACME/forecasts")) == 5

    run_backtest(client, days=1)
    ok(client.delete("/stocks/ACME"), 204)
    assert versions(client) == [2]
    problem(client.get("/models/stock~ACME~volatility"), 404)
    follow(client)
    assert closes(client) == listed(client, "/stocks/ACME/forecasts") == []
    problem(client.get("/stocks/ACME/backtest"), 404)
