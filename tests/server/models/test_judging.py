"""Explanations, evaluation, and where a version came from."""

import csv
import hashlib
import io

import pytest

from tests.server.support import as_csv, finish_job, noisy_rows, ok, predict, problem, train, upload

ROWS = noisy_rows(100)


def train_on_file(client, filename="flats.csv", headers=None, **fields):
    request = {"files": {"file": (filename, as_csv(ROWS))}, "headers": headers}
    return ok(client.post("/models", data={"name": "m", "target": "y", **fields}, **request), 202)


def test_a_version_records_its_file_and_its_description(client):
    key, text = {"Idempotency-Key": "k"}, "Q3 \0 ü <b>"
    job = train_on_file(client, "C:/exports/flats ü.csv", key, description=text, missing="-1")
    assert (
        train_on_file(client, "other.csv", key, description=text, missing="-1")["id"] == job["id"]
    )
    version = finish_job(client, job)
    assert version["description"] == text
    assert version["training_file"] == {
        "name": "flats ü.csv",
        "sha256": hashlib.sha256(as_csv(ROWS)).hexdigest(),
        "rows": 100,
        "settings": {"missing": ["-1"]},
    }
    document = client.get("/models/m/export").content
    imported = ok(client.post("/models/import?name=copy", content=document), 201)
    assert (imported["training_file"], imported["description"]) == (version["training_file"], text)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_evaluate_scores_new_rows_stores_nothing_and_knows_the_training_file(client):
    finish_job(client, train_on_file(client))
    new = [row | {"y": row["y"] + 1} for row in noisy_rows(50, seed=1)]
    scores = ok(client.post("/models/m/versions/1/evaluate", json={"rows": new}))
    assert (scores["rows"], scores["rmse"]) == (50, pytest.approx(1, abs=0.03))
    assert (scores["interval_coverage"], scores["is_training_file"]) == (0, False)
    assert ok(client.post("/models/m/versions/1/evaluate", **upload(as_csv(new)))) == scores
    own = ok(client.post("/models/m/versions/1/evaluate", **upload(as_csv(ROWS), level=0.5)))
    assert own["interval_coverage"] == pytest.approx(0.5, abs=0.1)
    assert "flatter" in own["warnings"][0]
    assert (ok(client.get("/models/m"))["version"], ok(client.get("/jobs"))["total"]) == (1, 1)
    refused = client.post("/models/m/versions/1/evaluate", json={"rows": [{"a": 1, "b": 1}]})
    assert "'y'" in problem(refused, 422)["detail"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_evaluate_parts_the_rows_by_any_column(client):
    train(client, rows=ROWS)
    rows = [row | {"shop": "ab"[i % 2], "y": row["y"] + i % 2} for i, row in enumerate(ROWS)]
    scores = ok(client.post("/models/m/evaluate", json={"rows": rows, "by": "shop"}))
    gaps = {each["label"]: each["actual"] - each["expected"] for each in scores["segments"]}
    assert gaps == pytest.approx({"a": 0, "b": 1}, abs=0.05)
    assert [each["rows"] for each in scores["deciles"]] == [10] * 10
    assert ok(client.post("/models/m/evaluate", **upload(as_csv(rows), by="shop"))) == scores
    refused = client.post("/models/m/evaluate", json={"rows": ROWS, "by": "shop"})
    assert "There is no column 'shop'" in problem(refused, 422)["detail"]


@pytest.mark.parametrize("reference", ["m@live", "m:1"])
def test_a_reference_serves_wherever_a_version_is_read(client, reference):
    train(client, rows=ROWS)
    train(client, rows=ROWS, features=["a"])
    ok(client.put("/models/m/aliases/live", json={"version": 1}))
    for route in ("", "/rules", "/effects", "/export"):
        assert ok(client.get(f"/models/{reference}{route}")) == ok(
            client.get(f"/models/m/versions/1{route}")
        )
        problem(client.get(f"/models/m@none{route}"), 404)
    assert ok(client.post(f"/models/{reference}/evaluate", json={"rows": ROWS}))["version"] == 1
    for page in ("", "/predict", "/versions"):
        assert "The newest is 2" in client.get(f"/dashboard/models/{reference}{page}").text
    problem(client.delete(f"/models/{reference}"), 404)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_contributions_come_as_json_and_as_csv(client):
    train(client, rows=[row | {"=c": row["a"] ** 3} for row in ROWS])
    rows = [row | {"=c": 0.5} for row in noisy_rows(12_000)]  # more than one block of the reply
    reply = predict(client, rows=rows, contributions=True, explain=True, level=0.9)
    totals = [reply["baseline"] + sum(each.values()) for each in reply["contributions"]]
    assert totals == pytest.approx(reply["predictions"], abs=1e-12)
    assert len(reply["explanations"]) == len(rows)
    assert "baseline" not in predict(client, rows=rows[:1])

    request = upload(as_csv(rows[:3]), model="m", contributions="true")
    text = client.post("/predict", headers={"Accept": "text/csv"}, **request).text
    first = next(csv.DictReader(io.StringIO(text)))
    assert list(first)[-4:] == ["baseline", "contribution_a", "contribution_b", "contribution_=c"]
    assert float(first["contribution_a"]) == pytest.approx(reply["contributions"][0]["a"])


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("option", ["explain", "contributions"])
def test_explanations_that_would_be_too_large_are_refused(start_app, option):
    client = start_app(max_explained_bytes=2000)
    train(client, rows=ROWS)
    assert len(predict(client, rows=ROWS[:20], **{option: True})["predictions"]) == 20
    assert len(predict(client, rows=ROWS)["predictions"]) == 100
    for request in (
        {"json": {"model": "m", "rows": ROWS, option: True}},
        upload(as_csv(ROWS), model="m", **{option: "true"}),
    ):
        assert (
            "ICFNN_MAX_EXPLAINED_BYTES"
            in problem(client.post("/predict", **request), 413)["detail"]
        )
