"""Wrong prices, and how they are undone."""

import pytest

from tests.core.forecasting.walks import random_walk, with_closes
from tests.server.stocks.support import closes, follow, listed, refresh, send
from tests.server.support import ok

WALK = random_walk(103, end="2024-07-03")
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def marks(client):
    return {
        each["as_of"][5:]: each["made_from"] for each in listed(client, "/stocks/ACME/forecasts")
    }


def record(client):
    scores = ok(client.get("/stocks/ACME/track-record"))
    return scores["days"], scores["left_out"]


def three_evenings(client, clock, prices):
    follow(client)
    for days, evening in enumerate(["07-01", "07-02", "07-03"], start=101):
        clock.set(f"2024-{evening} 23:00")
        send(client, prices[days - 1 : days] if days > 101 else prices[:days])
        refresh(client)


@sqlite_only
@pytest.mark.parametrize("source", ["yahoo", "tiingo", "upload"])
def test_a_slip_is_stored_as_it_came_and_warned_of_but_does_not_steer(client, provider, source):
    slipped = with_closes(WALK, {-10: 100})
    made = {}
    for symbol, prices in ("ACME", slipped), ("CLEAN", WALK):
        follow(client, symbol, source)
        provider.prices[symbol] = prices
        if source == "upload":
            send(client, prices, symbol)
        made[symbol] = refresh(client, symbol)
    assert made["ACME"]["upper"] == pytest.approx(made["CLEAN"]["upper"])
    assert closes(client) == pytest.approx(slipped.close)
    suspect = [each["date"] for each in listed(client, "/stocks/ACME/prices") if each["suspect"]]
    assert suspect == [str(WALK.day(-10))]
    (warning,) = ok(client.get("/stocks/ACME"))["warnings"]
    assert warning.startswith(f"On {WALK.day(-10)} the close is about 100 times")


@pytest.mark.parametrize(
    ("backend", "way"), [("sqlite", "put"), ("sqlite", "upload"), ("postgresql", "put")]
)
@pytest.mark.parametrize("factor", [1.02, 100])
def test_a_forecast_from_a_corrected_close_is_marked_and_left_out(client, clock, factor, way):
    three_evenings(client, clock, with_closes(WALK, {-2: factor}))
    if way == "put":
        right = {"close": WALK.close[-2]}
        assert ok(client.put("/stocks/ACME/prices/2024-07-02", json=right))["suspect"] is False
    else:
        send(client, WALK[-2:-1])
    assert closes(client) == WALK.close.tolist()
    assert marks(client) == {"07-01": None, "07-02": "corrected", "07-03": None}
    forecasts = listed(client, "/stocks/ACME/forecasts")
    assert [each["adjustment"] for each in forecasts] == [1, 1, 1]
    assert [each["actual"] for each in forecasts] == [*WALK.close[-2:], None]
    assert record(client) == (1, 1)


@sqlite_only
def test_a_removed_day_can_be_put_back_and_the_track_record_with_it(client, clock):
    three_evenings(client, clock, WALK)
    before = ok(client.get("/stocks/ACME/track-record"))
    ok(client.delete("/stocks/ACME/prices/2024-07-02"), 204)
    assert (len(closes(client)), marks(client)["07-02"], record(client)) == (
        102,
        "corrected",
        (0, 2),
    )
    send(client, WALK[-2:-1])
    assert ok(client.get("/stocks/ACME/track-record")) == before
    assert ok(client.get("/stocks/ACME"))["amended"] == []


@sqlite_only
def test_without_its_last_day_a_stock_is_forecast_from_the_one_before(client, clock):
    three_evenings(client, clock, with_closes(WALK, {-1: 1.5}))
    ok(client.delete("/stocks/ACME/prices/2024-07-03"), 204)
    made = refresh(client)
    assert (made["as_of"], made["date"], made["made_from"]) == ("2024-07-02", "2024-07-05", None)
    assert made["upper"] < 1.1 * WALK.close[-2]
    assert ok(client.get("/stocks/ACME/forecast")) == made


@sqlite_only
def test_a_stock_outlives_the_removal_of_its_only_price(client):
    follow(client)
    send(client, WALK[-1:])
    ok(client.delete("/stocks/ACME/prices/2024-07-03"), 204)
    assert (ok(client.get("/stocks/ACME"))["last_date"], record(client)) == (None, (0, 0))
    assert client.get("/dashboard/stocks/ACME").status_code == 200


def test_a_source_cannot_undo_an_amendment_though_its_splits_restate_it(client, provider):
    follow(client, source="tiingo")
    provider.prices["ACME"] = WALK
    refresh(client)
    ok(client.delete("/stocks/ACME/prices/2024-07-01"), 204)
    ok(client.put("/stocks/ACME/prices/2024-07-03", json={"close": 111}))
    provider.prices["ACME"] = WALK.scaled(0.5)
    assert refresh(client)["last_close"] == pytest.approx(55.5)
    assert closes(client)[-3:] == pytest.approx([WALK.close[-4] / 2, WALK.close[-2] / 2, 55.5])

    for day in ok(client.get("/stocks/ACME"))["amended"]:
        ok(client.delete(f"/stocks/ACME/amendments/{day}"), 204)
    refresh(client)
    assert closes(client) == pytest.approx(WALK.close / 2)


@sqlite_only
def test_two_closes_in_the_wrong_unit_restate_no_history(client):
    follow(client)
    send(client, WALK)
    send(client, WALK[-2:].scaled(100))
    assert closes(client)[:-2] == WALK.close[:-2].tolist()
    assert refresh(client)["last_close"] == pytest.approx(WALK.close[-1])
