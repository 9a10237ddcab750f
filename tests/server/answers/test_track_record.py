from datetime import timedelta

import numpy as np
import pytest

from icfnn import Model, TrainingOptions, evaluate, train
from icfnn_server.answers import outcomes, summaries, summarising
from tests.server.answers.support import (
    ask,
    ask_and_tell,
    cases,
    line,
    logged,
    record,
    serve,
    tell,
)
from tests.server.support import finish_job, ok, problem, scrape

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def assert_as_evaluated(found, document, rows, *names):
    scores = evaluate(Model.from_json(document), rows)
    assert found["outcomes"] == len(rows)
    for name in ("rmse", "mae", "interval_coverage", *names):
        assert found[name] == pytest.approx(getattr(scores, name), rel=1e-6), name


def test_any_history_gives_the_figures_of_the_log_as_it_is(clock, client, monkeypatch):
    """Outcomes come in any order, are corrected and erased, and cross every kind of boundary."""
    monkeypatch.setattr(summaries, "BLOCK_ANSWERS", 25)
    monkeypatch.setattr(summarising, "ANSWERS_AT_ONCE", 18)
    monkeypatch.setattr(outcomes, "IDS_AT_ONCE", 16)
    rng, asked, times, known = np.random.default_rng(0), [], {}, {}
    for seed in range(1, 7):
        ask(client, rows := cases(30, seed))
        asked += rows
        times |= dict.fromkeys((row["id"] for row in rows), clock.instant)
        told = [asked[i] | {"y": 5 + rng.normal()} for i in rng.permutation(len(asked))[:25]]
        assert tell(client, told)["replaced"] == sum(row["id"] in known for row in told)
        known |= {row["id"]: row for row in told}
        gone = asked.pop(rng.integers(len(asked)))["id"]
        ok(client.delete("/models/m/predictions", params={"id": gone}), 204)
        known.pop(gone, None)
        clock.instant += timedelta(minutes=25)

    found = record(client)
    assert found["overall"]["predictions"] == len(asked)
    assert_as_evaluated(found["versions"][0], line(), list(known.values()), "r2")
    starts = ["2024-07-03T23:00:00Z", "2024-07-04T00:00:00Z", "2024-07-04T01:00:00Z"]
    assert [each["start"] for each in found["periods"]] == starts
    assert len(record(client, period="day")["periods"]) == 2
    for span, is_within in (
        (
            {"start": "2024-07-03T23:25Z", "end": "2024-07-04T02:40+02:00"},
            lambda t: f"{t:%M}" in ("25", "50", "15"),
        ),
        ({"end": "2024-07-03"}, lambda t: t.day == 3),
    ):
        inside = [row for row in known.values() if is_within(times[row["id"]])]
        assert_as_evaluated(record(client, **span)["overall"], line(), inside)
        assert len(logged(client, **span)) == sum(is_within(times[row["id"]]) for row in asked)


@on_sqlite
@pytest.mark.parametrize("kind", ["classes", "claims"])
def test_every_family_is_scored_as_evaluate_scores_it(client, kind):
    rng, rows = np.random.default_rng(0), cases(600)
    for row in rows:
        row |= {"years": rng.uniform(0.1, 1), "w": rng.uniform(1, 3)}
        chance = row["a"] * 0.8
        row["y"] = (
            ["no", "yes"][rng.random() < chance]
            if kind == "classes"
            else int(rng.poisson(3 * chance * row["years"]))
        )
    given = {"weight": "w"} if kind == "classes" else {"exposure": "years"}
    model = train(rows[:300], "y", features=["a", "b"], options=TrainingOptions(1, **given))
    serve(client, model.to_json(), "f")
    # A policy's years are known only with its claims.
    ask(client, [{k: v for k, v in row.items() if k != "years"} for row in rows[300:]], "f")
    later = [{k: row[k] for k in ("id", "y", "years")} for row in rows[300:]]
    ok(client.post("/models/f/outcomes", json={"rows": later}))
    [found] = record(client, "f")["versions"]
    names = ("log_loss", "accuracy") if kind == "classes" else ("deviance", "balance")
    assert_as_evaluated(found, model.to_json(), rows[300:], *names)
    assert found[f"expected_{names[0]}"] == getattr(model.metrics, names[0])
    assert (found["degraded"], found["input_drift"]) == (False, 0)
    assert found["auc"] == pytest.approx(evaluate(model, rows[300:]).auc, abs=0.01)


@on_sqlite
def test_the_receipt_says_what_was_not_stored(client):
    ask(client, rows := cases(3))
    sent = [rows[0] | {"y": 0}, rows[0], rows[1] | {"y": None}, {"id": "nobody", "y": 1}]
    receipt = tell(client, sent)
    assert (receipt["matched"], receipt["unmatched"], receipt["unmatched_ids"]) == (
        1,
        1,
        ["nobody"],
    )
    assert len(receipt["warnings"]) == 3
    bad = {"rows": [rows[2], rows[1] | {"y": "high"}]}
    assert problem(client.post("/models/m/outcomes", json=bad), 422)["row"] == 2
    assert [each["outcome"] for each in logged(client)] == [None, None, rows[0]["y"]]


@on_sqlite
def test_neither_a_retry_nor_an_answer_after_the_outcome_is_scored(client):
    rows = cases(5)
    ask(client, rows), ask(client, rows), tell(client, rows)
    serve(client)
    ask_and_tell(client, rows)
    counts = [(each["predictions"], each["outcomes"]) for each in record(client)["versions"]]
    assert counts == [(5, 0), (10, 5)]


def test_drift_shows_before_any_outcome_and_a_decline_however_good_the_past(client):
    ask_and_tell(client, cases(1500))
    assert scrape(client)["icfnn_served_degraded production m 1"] == 0
    ask(client, cases(300, seed=2, moved=0.5))
    [found] = record(client)["versions"]
    assert (list(found["feature_drift"]), found["feature_drift"]["b"]) == (["a", "b"], 0)
    assert found["input_drift"] > 0.15
    assert not found["degraded"]
    ask_and_tell(client, cases(40, seed=3, shift=0.3))
    serve(client, name="other"), ok(client.post("/models/import?name=m", content=line()), 201)
    [found], gauges = record(client)["versions"], scrape(client)
    assert found["rmse"] < 1.25 * found["expected_rmse"]
    assert found["degraded"] is True
    assert gauges["icfnn_served_degraded production m 1"] == 1
    assert gauges["icfnn_served_rmse production m 1"] == found["recent"]["rmse"]
    assert gauges["icfnn_served_input_drift production m 1"] == found["input_drift"]
    assert gauges["icfnn_served_rows production other 1"] == 0


@on_sqlite
def test_observations_watch_the_pinned_version_and_not_only_the_newest(client):
    for seed in range(1, 6):
        batch = {"rows": cases(200, seed, shift=0.3)}
        newest = finish_job(client, ok(client.post("/models/m/observations", json=batch), 202))
    gauges = scrape(client)
    assert newest["online"]["rmse"] < 0.15
    assert gauges["icfnn_served_rmse production m 1"] == pytest.approx(0.1**0.5, rel=0.1)
    assert gauges["icfnn_served_degraded production m 1"] == 1
    [found] = record(client)["versions"]
    assert (found["predictions"], found["degraded"], found["recent"]["rows"]) == (0, True, 500)


@pytest.mark.empty_database
@pytest.mark.parametrize("backend", ["postgresql"])
def test_postgresql_is_told_how_a_log_has_grown(client, monkeypatch):
    monkeypatch.setattr(summarising, "ANSWERS_AT_ONCE", 20)
    monkeypatch.setattr(outcomes, "IDS_AT_ONCE", 5)
    ask_and_tell(client, cases(80, 1))
    query = "SELECT relname, reltuples FROM pg_class WHERE oid IN (%s::regclass, %s::regclass)"
    with client.app.state.service.database.engine.connect() as connection:
        sizes = dict(connection.exec_driver_sql(query, ("answers", "outcomes")).all())
    assert sizes == {"answers": 80, "outcomes": 80}
