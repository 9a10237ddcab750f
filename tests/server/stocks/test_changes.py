"""No price is lost without a way back, and what was deleted stays deleted."""

from html import unescape

import pytest

from icfnn_server.examples import add_examples
from icfnn_server.stocks.changes import CHANGES_KEPT
from tests.core.forecasting.walks import random_walk
from tests.server.stocks.support import closes, follow, listed, records, refresh, send
from tests.server.support import as_csv, ok, problem, upload

WALK = random_walk(103, end="2024-07-03")
OTHER = random_walk(120, seed=7, end="2024-07-03").scaled(0.3)
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def changes(client):
    return listed(client, "/stocks/ACME/changes")


def undo(client):
    path = f"/stocks/ACME/changes/{changes(client)[-1]['id']}"
    ok(client.delete(path), 204)
    return path


def stored(client):
    stock = ok(client.get("/stocks/ACME"))
    return stock["source"], stock["amended"], listed(client, "/stocks/ACME/prices")


def test_each_change_is_undone_in_turn_and_the_track_record_with_it(client, clock, provider):
    clock.set("2024-07-02 23:00")
    follow(client)
    send(client, WALK[:-1])
    refresh(client)
    clock.set("2024-07-03 23:00")
    send(client, WALK)
    provider.prices["ACME"] = OTHER.scaled(2)
    record, states = ok(client.get("/stocks/ACME/track-record")), []
    for change in (
        lambda: send(client, OTHER),
        lambda: client.put("/stocks/ACME/prices/2024-07-01", json={"close": 31}),
        lambda: client.delete("/stocks/ACME/prices/2024-07-02"),
        lambda: (follow(client, source="tiingo"), refresh(client)),
    ):
        states.append(stored(client))
        change()
        assert stored(client) != states[-1]

    first = changes(client)[0]["id"]
    refusal = problem(client.delete(f"/stocks/ACME/changes/{first}"), 409)["detail"]
    assert "from uploaded files to Tiingo" in refusal
    for state in reversed(states):
        undo(client)
        assert stored(client) == state
    after = ok(client.get("/stocks/ACME/track-record"))
    assert (after["days"], after["rmse"]) == (1, pytest.approx(record["rmse"]))
    assert refresh(client)["last_close"] == WALK.close[-1]


@sqlite_only
def test_an_undo_keeps_what_was_fetched_since(client, clock, provider):
    clock.set("2024-07-02 23:00")
    follow(client, source="tiingo")
    provider.prices["ACME"] = WALK.scaled(2)
    refresh(client)
    ok(client.put("/stocks/ACME/prices/2024-07-01", json={"close": 222}))
    ok(client.delete("/stocks/ACME/amendments/2024-07-01"), 204)
    clock.set("2024-07-03 23:00")
    provider.prices["ACME"] = WALK
    refresh(client)
    undo(client)
    assert closes(client)[-3:] == pytest.approx([111, *WALK.close[-2:]])
    assert stored(client)[1] == ["2024-07-01"]
    undo(client)
    assert (closes(client), stored(client)[1]) == (pytest.approx(WALK.close), [])


def test_a_request_that_is_sent_again_has_one_effect(client):
    follow(client)
    for _ in range(2):
        send(client, WALK)
    for _ in range(2):
        ok(client.put("/stocks/ACME/prices/2024-07-03", json={"close": 110}))
    assert len(changes(client)) == 2
    path = undo(client)
    ok(client.put("/stocks/ACME/prices/2024-07-03", json={"close": 111}))
    problem(client.delete(path), 404)
    assert closes(client)[-1] == 111


def test_only_the_last_changes_are_kept(client):
    follow(client)
    for row in range(CHANGES_KEPT + 2):
        send(client, WALK[row : row + 1])
    kept = changes(client)
    assert len(kept) == CHANGES_KEPT
    assert kept[0]["summary"] == f"A price was uploaded for {WALK.day(2)}."


def test_a_dry_run_says_what_would_be_replaced_and_stores_nothing(client):
    follow(client)
    send(client, WALK)
    before = stored(client), ok(client.get("/stocks/ACME")), changes(client)
    read = ok(client.post("/stocks/ACME/prices?dry_run=true", json={"prices": records(OTHER)}))
    price = ok(client.put("/stocks/ACME/prices/2024-07-03?dry_run=true", json={"close": 5}))
    assert (read["replaced_rows"], price["replaced_close"]) == (103, WALK.close[-1])
    assert (stored(client), ok(client.get("/stocks/ACME")), changes(client)) == before
    assert send(client, OTHER) == read


@sqlite_only
@pytest.mark.parametrize("way", ["put", "upload"])
@pytest.mark.parametrize(
    ("day", "factor", "words"),
    [
        ("2024-07-03", -1, "the close is below zero"),
        ("2024-07-03", 0.83, "far more than it usually moves"),
        ("2024-07-05", 1, "Trading on 2024-07-05 has not closed"),
        ("2024-06-29", 1, "Saturday 2024-06-29 is not a trading day"),
        ("2024-07-04", 1, "Thursday 2024-07-04 is not a trading day"),
        ("2024-07-03", 1.02, None),
    ],
)
def test_a_doubtful_price_is_stored_with_a_warning_that_stays(
    client, clock, way, day, factor, words
):
    clock.set("2024-07-04 12:00")
    follow(client)
    send(client, WALK)
    price = {"close": factor * WALK.close[-1]}
    if way == "put":
        reply = client.put(f"/stocks/ACME/prices/{day}", json=price)
    else:
        reply = client.post("/stocks/ACME/prices", json={"prices": [price | {"date": day}]})
    doubts = [text for text in ok(reply)["warnings"] if "replaced" not in text]
    assert price["close"] in closes(client)
    assert [words in text for text in doubts] == [True] * bool(words)
    assert all(text in unescape(client.get("/dashboard/stocks/ACME").text) for text in doubts)


def test_a_stock_is_added_with_its_file_or_not_at_all(client):
    def add(symbol, data):
        return client.post(f"/dashboard/stocks/with-prices?symbol={symbol}", **upload(data))

    problem(add("ACME", b"date,close\n2062-07-03,5\n"), 422)
    assert listed(client, "/stocks") == []
    follow(client, "EMPTY")
    for symbol in "ACME", "acme", "EMPTY":
        assert ok(add(symbol, as_csv(records(WALK))), 201)["last_date"] == "2024-07-03"
    assert (
        "already on the watch list" in problem(add("ACME", as_csv(records(OTHER))), 409)["detail"]
    )
    assert (closes(client), len(changes(client))) == (pytest.approx(WALK.close), 1)


@sqlite_only
def test_the_examples_stay_deleted(client, service):
    def names():
        add_examples(service.database, service.settings)
        stocks, models = listed(client, "/stocks"), listed(client, "/models")
        return [each["symbol"] for each in stocks] + [each["name"] for each in models]

    assert names() == names() == ["IBM", "cars", "births"]
    for path in "/stocks/IBM", "/models/births", "/models/cars":
        ok(client.delete(path), 204)
    assert names() == []
