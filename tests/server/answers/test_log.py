import csv
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pandas as pd
import pytest

from icfnn import ReadOptions, TrainingOptions, read_table, train
from icfnn_server.answers.erasing import erase_expired
from icfnn_server.models import registry
from tests.server.answers.support import (
    ask,
    ask_and_tell,
    cases,
    line,
    logged,
    point,
    record,
    serve,
    tell,
)
from tests.server.databases import outage
from tests.server.support import (
    as_csv,
    bearer,
    finish_job,
    import_model,
    labelled_rows,
    ok,
    predict,
    problem,
    upload,
)

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
ODD_IDS = ["007", "7", "7.0", "1e3", "NA", "null", "=1+1", "a/b?c&d#e", "Ünï 1", "9" * 30, "' OR 1"]


def test_an_answer_is_found_and_explained_by_the_version_that_gave_it(client):
    [row] = cases(1)
    assert "ids" not in predict(client, rows=[row])
    assert logged(client) == []
    reply = ask(client, [row | {"customer": "Ada"}], level=0.8)
    serve(client, train(cases(30, shift=9), "y", features=["b"]).to_json())
    tell(client, [row])
    [answer] = logged(client, id=row["id"])
    assert reply["ids"] == [answer["id"]] == [row["id"]]
    assert (answer["version"], answer["outcome"]) == (1, row["y"])
    assert answer["inputs"] == {"a": row["a"], "b": row["b"]}
    told = [answer[name] for name in ("prediction", "lower", "upper")]
    assert told == [*reply["predictions"], *reply["lower"], *reply["upper"]]
    why = answer["explanation"]
    assert why["baseline"] + sum(why["contributions"].values()) == pytest.approx(told[0])
    assert [(each["rule"], each["output"]) for each in why["rules"]] == [
        (1, pytest.approx(told[0]))
    ]


@pytest.mark.parametrize("way", ["json", "csv"])
def test_ids_stay_text_in_every_way_in_and_out(client, way):
    rows = [row | {"id": id_} for row, id_ in zip(cases(len(ODD_IDS)), ODD_IDS, strict=True)]
    if way == "json":
        assert ask(client, rows)["ids"] == ODD_IDS
        assert ok(client.post("/models/m/outcomes", **upload(as_csv(rows[::-1]))))["unmatched"] == 0
    else:
        reply = client.post("/predict", **upload(as_csv(rows), model="m", id_column="id"))
        assert ok(reply)["ids"] == ODD_IDS
        assert tell(client, rows[::-1])["unmatched"] == 0
    assert [logged(client, id=row["id"])[0]["outcome"] for row in rows] == [r["y"] for r in rows]
    exported = client.get("/models/m/predictions", headers={"Accept": "text/csv"}).text
    found = list(csv.DictReader(io.StringIO(exported)))
    assert [each["id"] for each in found] == [id_.replace("=", "'=") for id_ in ODD_IDS]
    assert [(float(r["a"]), float(r["outcome"])) for r in found] == [(r["a"], r["y"]) for r in rows]


@on_sqlite
def test_a_whole_number_is_one_id_however_large_or_wherever_it_is_stored(client):
    rows = [row | {"id": 2**62 + i} for i, row in enumerate(cases(3))]
    assert ask(client, rows)["ids"] == [str(2**62 + i) for i in range(3)]
    frame = pd.DataFrame(rows)
    assert ok(client.post("/models/m/outcomes", **upload(frame.to_parquet())))["matched"] == 3
    rounded = upload(frame.astype(float).to_parquet())
    assert (
        "lost its last digits"
        in problem(client.post("/models/m/outcomes", **rounded), 422)["detail"]
    )


@on_sqlite
@pytest.mark.parametrize("bad", [None, " ", "x" * 201, "a\0b"])
def test_a_request_with_a_bad_id_logs_nothing(client, bad):
    rows = [*cases(2), cases(1, seed=2)[0] | {"id": bad}]
    request = {"model": "m", "rows": rows, "id_column": "id"}
    refusal = problem(client.post("/predict", json=request), 422)
    assert (refusal["row"], refusal["column"], refusal["code"]) == (3, "id", "invalid_data")
    assert (
        "'order'"
        in problem(client.post("/predict", json=request | {"id_column": "order"}), 422)["detail"]
    )
    assert logged(client) == []


@on_sqlite
def test_the_service_makes_ids_for_a_file_too(client):
    request = upload(as_csv([{"a": 0.5, "b": 0.5}] * 3), model="m", log="true")
    reply = client.post("/predict", headers={"Accept": "text/csv"}, **request)
    ids = [row["id"] for row in csv.DictReader(io.StringIO(reply.text))]
    assert ids == [each["id"] for each in logged(client)][::-1]
    assert len(set(ids)) == 3


@on_sqlite
def test_logged_inputs_are_read_again_as_they_were_the_first_time(client):
    lines = [
        f"{i};{i % 28 + 1:02}/{i % 12 + 1:02}/2020;{-200 if i % 9 == 0 else f'{i % 7},5 kg'};"
        f"{('north', 'south', '')[i % 3]};{i % 7 + i % 3 + i % 12},25"
        for i in range(90)
    ]
    data = "\n".join(["id;day;mass;side;y", *lines]).encode()
    table = read_table(data, ReadOptions(missing=[-200], date_format="%d/%m/%Y"))
    serve(client, train(table, "y", options=TrainingOptions(n_rules=1)).to_json(), "odd")
    ok(client.post("/predict", **upload(data, model="odd", id_column="id")))
    ok(client.post("/models/odd/outcomes", **upload(data)))
    assert logged(client, "odd", id="2")[0]["inputs"] == {
        "day": "2020-03-03",
        "mass": 2.5,
        "side": None,
    }
    scores = ok(client.post("/models/odd/evaluate", **upload(data)))
    [found] = record(client, "odd")["versions"]
    assert (found["rmse"], found["input_drift"]) == (pytest.approx(scores["rmse"]), 0)


@on_sqlite
def test_a_date_that_stands_for_never_can_be_logged_and_scored(client):
    rows = [{"id": i, "end": f"{i % 28 + 1:02}/03/2020", "y": i % 28} for i in range(60)]
    table = read_table(as_csv(rows), ReadOptions(date_format="%d/%m/%Y"))
    serve(client, train(table, "y", options=TrainingOptions(n_rules=1)).to_json(), "dated")
    ask_and_tell(client, [rows[0] | {"end": "31/12/9999"}, rows[1] | {"end": None}], "dated")
    assert logged(client, "dated", id="0")[0]["inputs"] == {"end": "9999-12-31"}
    assert record(client, "dated")["overall"]["outcomes"] == 2


@on_sqlite
def test_a_classifiers_answer_keeps_its_probabilities_and_reasons(client):
    rows = [row | {"id": i} for i, row in enumerate(labelled_rows("01", "1"))]
    options = TrainingOptions(n_rules=1, task="classification")
    serve(client, train(rows, "y", features=["a", "b"], options=options).to_json(), "c")
    reply = ask(client, rows, "c", level=0.9, reasons=1)
    assert tell(client, rows, "c")["matched"] == len(rows)
    [answer] = logged(client, "c", id="0")
    assert (answer["probabilities"], answer["set"]) == (reply["probabilities"][0], reply["sets"][0])
    assert answer["reasons"] == [each["text"] for each in reply["reasons"][0]]
    assert answer["outcome"] == rows[0]["y"] == "01"
    unknown = {"rows": [{"id": 0, "y": "maybe"}]}
    assert problem(client.post("/models/c/outcomes", json=unknown), 422)["row"] == 1


def test_simultaneous_requests_are_each_logged_once(client):
    rows = cases(60)
    with ThreadPoolExecutor(12) as threads:
        list(threads.map(lambda row: ask(client, [row]), rows))
    assert sorted(each["id"] for each in logged(client)) == sorted(row["id"] for row in rows)


def test_no_answer_is_sent_that_could_not_be_stored(client, service):
    ask(client, rows := cases(1))
    with outage(service.database):
        request = {"model": "m@production", "rows": rows}
        refusal = problem(client.post("/predict", json=request | {"log": True}), 503)
        assert refusal["code"] == "database_unavailable"
        ok(client.post("/predict", json=request))
    assert ask(client, cases(1, seed=2))["ids"] == ["2-0"]


def test_a_version_that_another_process_has_just_deleted_gives_no_answer(
    client, service, monkeypatch
):
    import_model(client, line())
    assert predict(client)["version"] == 2
    unnoticed = [service.models.peek("m")]
    ok(client.delete("/models/m/versions/2"), 204)
    monkeypatch.setattr(service.models, "peek", lambda _: unnoticed.pop() if unnoticed else None)
    assert predict(client, log=True)["version"] == logged(client)[0]["version"] == 1


def test_erasing_an_id_leaves_the_record_as_if_it_had_never_come(client):
    ask_and_tell(client, rows := cases(40))
    before = record(client)["versions"][0]
    ask_and_tell(client, cases(1, seed=2, factor=1e20))
    assert record(client)["versions"][0]["rmse"] > 1e18
    problem(client.delete("/models/m/predictions"), 422)
    ok(client.delete("/models/m/predictions", params={"id": "2-0"}), 204)
    assert (logged(client, id="2-0"), len(logged(client))) == ([], len(rows))
    assert record(client)["versions"][0] == before


def test_a_version_is_kept_while_it_has_answers_or_lately_had_an_alias(clock, client, service):
    def observe(seed):
        batch = {"rows": cases(10, seed)}
        finish_job(client, ok(client.post("/models/m/observations", json=batch), 202))
        return [each["version"] for each in ok(client.get("/models/m/versions"))["items"]]

    observe(2), point(client, 2), observe(3), point(client, 1)
    predict(client, "m:3", log=True)
    observe(4)
    assert observe(5) == [5, 3, 2, 1]
    assert problem(client.delete("/models/m/versions/3"), 409)["code"] == "version_in_use"
    clock.instant += timedelta(days=399)
    predict(client, "m:5", log=True)
    assert not erase_expired(service.database, service.settings)
    assert observe(6) == [6, 5, 3, 2, 1]
    clock.instant += timedelta(days=2)
    assert erase_expired(service.database, service.settings)
    assert observe(7) == [7, 5, 1]
    assert [each["version"] for each in logged(client)] == [5]


def test_a_later_model_of_the_same_name_starts_with_nothing(client, monkeypatch):
    monkeypatch.setattr(registry, "ERASED_AT_ONCE", 8)
    ask_and_tell(client, cases(30, shift=2))
    ok(client.put("/models/m/upkeep", json={}))
    ok(client.delete("/models/m"), 204)
    problem(client.get("/models/m/predictions"), 404)
    serve(client)
    assert (logged(client), record(client)["versions"]) == ([], [])
    assert problem(client.get("/models/m/upkeep"), 404)["code"] == "upkeep_not_found"
    assert ok(client.get("/models/m/aliases/production/history"))["total"] == 1
    assert ask_and_tell(client, cases(30))["replaced"] == 0
    assert record(client)["overall"]["predictions"] == 30


@on_sqlite
def test_a_predict_key_can_log_and_cannot_read(start_app):
    client = start_app(api_keys="full", predict_keys="little")
    client.headers.update(bearer("full"))
    serve(client)
    client.headers.update(bearer("little"))
    ask(client, cases(1))
    paths = ok(client.get("/openapi.json", headers=bearer("full")))["paths"]
    closed = [
        (method, path.format(name="m"))
        for path, methods in paths.items()
        for method, operation in methods.items()
        if operation["tags"] in (["track record"], ["alerts"])
    ]
    assert len(closed) == 10
    assert {problem(client.request(*each), 403)["code"] for each in closed} == {"forbidden"}
