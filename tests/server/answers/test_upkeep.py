from datetime import UTC, datetime, timedelta

import pytest

from icfnn import ReadOptions, TrainingOptions, read_table, train
from icfnn_server.upkeep import running
from icfnn_server.upkeep.cron import next_time
from icfnn_server.upkeep.plans import enqueue_due
from tests.server.answers.support import (
    ask,
    ask_and_tell,
    cases,
    events,
    plan,
    point,
    run_upkeep,
    serve,
    tell,
)
from tests.server.support import (
    as_csv,
    finish_job,
    import_model,
    job_when,
    ok,
    predict,
    problem,
    run_jobs,
    upload,
)

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
MIDDLE = [{"a": 0.5, "b": 0.5}]


def served(client):
    reply = predict(client, "m@production", MIDDLE)
    return reply["version"], reply["predictions"][0]


@pytest.mark.parametrize(
    ("backend", "learn"), [("sqlite", "online"), ("sqlite", "retrain"), ("postgresql", "online")]
)
def test_a_better_challenger_is_promoted_and_can_be_taken_back(clock, client, learn):
    plan(client, learn=learn)
    assert "no outcomes" in run_upkeep(client)["reason"]
    ask(client, rows := cases(400, shift=0.5))
    tell(client, rows[200:]), tell(client, rows[:200])
    run = run_upkeep(client)
    assert (run["promoted"], run["challenger"], run["served"]) == (True, 2, 1)
    assert (run["learned_rows"], run["comparison"]["rows"]) == (300, 100)
    # What was compared is what serves, and the test rows were the latest to be answered.
    scores = ok(client.post("/models/m@production/evaluate", json={"rows": rows[300:]}))
    assert scores["rmse"] == pytest.approx(run["comparison"]["challenger"])
    assert served(client) == (2, pytest.approx(6, abs=0.1))
    assert ok(client.get("/models/m/upkeep"))["last_run"] == run
    assert run_upkeep(client)["learned_rows"] == {"online": 70, "retrain": 370}[learn]

    point(client, 1, reason="The auditor objects.")
    moves = ok(client.get("/models/m/aliases/production/history"))["items"]
    assert (moves[0]["reason"], moves[0]["version"]) == ("The auditor objects.", 1)
    assert (moves[-2]["reason"], moves[-2]["previous"]) == (
        f"Promoted by upkeep. {run['reason']}",
        1,
    )
    assert "rolled back to" in run_upkeep(client)["reason"]
    clock.instant += timedelta(seconds=1)
    ask_and_tell(client, cases(40, seed=2, shift=0.5))
    assert run_upkeep(client)["promoted"]


@on_sqlite
def test_a_challenger_that_does_not_win_is_not_stored(client):
    plan(client)
    ask_and_tell(client, cases(200))
    run = run_upkeep(client)
    assert (run["promoted"], run["challenger"], run["comparison"]["rows"]) == (False, None, 50)
    assert (ok(client.get("/models/m"))["version"], events(client)) == (1, [])


@on_sqlite
def test_a_version_is_not_judged_on_rows_that_it_may_have_been_trained_on(client):
    ask(client, rows := cases(200, shift=0.5))
    serve(client), plan(client), tell(client, rows)
    assert "there are 0" in run_upkeep(client)["reason"]
    ask_and_tell(client, cases(30, seed=2, shift=0.5))
    assert run_upkeep(client)["learned_rows"] == 200


@on_sqlite
@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_bad_batch_is_left_out_until_it_is_corrected(client, factor):
    plan(client)
    ask_and_tell(client, cases(100))
    assert "another unit" in ask_and_tell(client, cases(200, 2, factor=factor))["warnings"][0]
    run = run_upkeep(client)
    assert (run["promoted"], run["left_out_rows"]) == (False, 200)
    assert tell(client, cases(200, 2, shift=0.5))["replaced"] == 200
    run = run_upkeep(client)
    assert (run["promoted"], run["left_out_rows"]) == (True, 0)


@on_sqlite
def test_only_the_bad_rows_are_left_out_and_their_corrections_are_learned_later(clock, client):
    plan(client)
    for row in (bad := cases(15, factor=0.01)):
        ask(client, [row])
        clock.instant += timedelta(hours=1)
    assert "another unit" in tell(client, bad)["warnings"][0]
    ask_and_tell(client, [*cases(10, 2, factor=100), *cases(200, 3, shift=0.5)])
    run = run_upkeep(client)
    assert (run["promoted"], run["left_out_rows"], run["learned_rows"]) == (True, 25, 150)
    tell(client, cases(15, shift=0.5))
    assert run_upkeep(client)["learned_rows"] == 15 + 50 - 30


@on_sqlite
def test_an_id_that_several_versions_answered_is_learned_once_and_then_tests_nothing(client):
    plan(client)
    for features in (["a", "b"], ["a"]):
        import_model(client, train(cases(30), "y", features=features).to_json())
    for version in (1, 2, 3):
        ask(client, rows := cases(200, shift=0.5), model=f"m:{version}")
    tell(client, rows)
    assert run_upkeep(client)["learned_rows"] == 150
    assert run_upkeep(client)["learned_rows"] == 20


@on_sqlite
def test_a_version_from_observations_has_yet_to_learn_the_outcomes_before_it(client):
    plan(client)
    ask_and_tell(client, cases(200, shift=0.5))
    finish_job(client, ok(client.post("/models/m/observations", json={"rows": cases(5, 2)}), 202))
    point(client, 2)
    ask_and_tell(client, cases(30, 3, shift=0.5))
    assert run_upkeep(client)["learned_rows"] == 200


@on_sqlite
def test_a_real_change_can_be_insisted_on(client):
    plan(client, learn="retrain")
    ask_and_tell(client, cases(100, factor=100))
    assert "`force`" in run_upkeep(client)["reason"]
    assert run_upkeep(client, force=True)["promoted"]
    assert served(client) == (2, pytest.approx(550, rel=0.02))


@on_sqlite
def test_a_retrained_version_has_the_options_and_takes_the_files_of_the_first(client):
    def rows(seed, shift, side):
        own = enumerate(cases(120, seed, shift))
        return [
            row
            | {
                "b": -200 if i % 20 == 0 else row["b"],
                "shop": f"s{i % 12}",
                "day": i,
                "side": side(i),
            }
            for i, row in own
        ]

    options = TrainingOptions(n_rules=1, monotone={"a": 1}, group="shop", time="day")
    table = read_table(as_csv(rows(0, 0, lambda i: "lr"[i % 2])), ReadOptions(missing=[-200]))
    serve(client, train(table, "y", features=["a", "b", "side"], options=options).to_json())
    plan(client, learn="retrain")
    ask_and_tell(client, rows(1, 2, lambda i: "l"))
    assert run_upkeep(client)["challenger"] == 3
    before, after = (ok(client.get(f"/models/m:{number}")) for number in (2, 3))
    assert after["options"] == before["options"] | {"task": "regression"}
    assert after["validation"]["columns"] == before["validation"]["columns"]
    assert after["features"] == ["a", "b"]
    blank, coded = (upload(as_csv([{"a": 0.5, "b": b}]), model="m:3") for b in ("", -200))
    assert ok(client.post("/predict", **blank)) == ok(client.post("/predict", **coded))
    # An input that did not vary for a while is still logged, and so can come back.
    later = [
        row | {"y": row["y"] + (row["side"] == "r")} for row in rows(2, 2, lambda i: "lr"[i % 2])
    ]
    ask_and_tell(client, later)
    assert run_upkeep(client)["promoted"]
    assert "side" in ok(client.get("/models/m"))["features"]


def test_the_schedule_queues_one_run_however_many_were_missed(clock, client, service):
    def tick(time):
        clock.set(time)
        (
            enqueue_due(service.database, service.settings),
            enqueue_due(service.database, service.settings),
        )
        run_jobs(service)
        return ok(client.get("/jobs", params={"kind": "upkeep"}))["total"]

    assert plan(client, schedule="0 3 * * 1-5")["next_run_at"] == "2024-07-04T03:00:00Z"
    ask_and_tell(client, cases(100, shift=0.5))
    assert (tick("2024-07-04 02:59"), tick("2024-07-06 12:00")) == (0, 1)
    found = ok(client.get("/models/m/upkeep"))
    assert (found["next_run_at"], found["last_run"]["promoted"]) == ("2024-07-08T03:00:00Z", True)
    assert tick("2024-07-08 03:00") == 2
    assert "No outcome has come" in ok(client.get("/models/m/upkeep"))["last_run"]["reason"]
    ok(client.delete("/models/m/upkeep"), 204)
    assert tick("2024-07-09 03:00") == 2


@pytest.mark.parametrize("change", ["move", "stop"])
def test_a_change_during_a_run_is_not_overridden(client, service, monkeypatch, change):
    def challenge_after_a_change(*arguments, **options):
        monkeypatch.undo()
        serve(client) if change == "move" else ok(client.delete("/models/m/upkeep"), 204)
        return running.challenge(*arguments, **options)

    plan(client)
    ask_and_tell(client, cases(100, shift=0.5))
    job = ok(client.post("/models/m/upkeep/run"), 202)
    monkeypatch.setattr(running, "challenge", challenge_after_a_change)
    run_jobs(service)
    job_when(client, job["id"], "succeeded" if change == "move" else "cancelled")
    assert served(client)[0] == ok(client.get("/models/m"))["version"] == 1 + (change == "move")


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("0 3 * * 0", "Sun 03 03:00"),
        ("0 3 * * 7", "Sun 03 03:00"),
        ("0 3 * * SAT-SUN", "Sat 02 03:00"),
        ("0 3 * * 1/2", "Mon 04 03:00"),
        ("*/20 12 * * *", "Fri 01 12:20"),
        ("0 0 20 * 2", "Tue 05 00:00"),
        ("0 0 29 feb *", "Tue 29 00:00"),
        ("@monthly", "Mon 01 00:00"),
    ],
)
def test_schedules_mean_what_they_do_in_cron(schedule, expected):
    assert f"{next_time(schedule, datetime(2027, 1, 1, 12, tzinfo=UTC)):%a %d %H:%M}" == expected


@on_sqlite
def test_a_plan_that_cannot_work_is_refused(client):
    for schedule in (
        "daily",
        "0 3 * *",
        "61 * * * *",
        "0 0 * * 8",
        "0 0 * * 5-2",
        "0 0 30 2 *",
        "*/0 * * * *",
    ):
        refusal = problem(client.put("/models/m/upkeep", json={"schedule": schedule}), 422)
        assert "'schedule'" in refusal["detail"]
    refusal = problem(client.put("/models/m/upkeep", json={"alias": "staging"}), 404)
    assert refusal["code"] == "alias_not_found"
    assert problem(client.post("/models/m/upkeep/run"), 404)["code"] == "upkeep_not_found"
