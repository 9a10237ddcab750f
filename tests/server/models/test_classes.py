"""A classifier on the routes that it shares with regressions."""

import csv
import io

import pytest

from tests.server.support import (
    ROW,
    as_csv,
    finish_job,
    labelled_rows,
    ok,
    predict,
    problem,
    scrape,
    train,
    upload,
)

THREE = labelled_rows("=low", "middle", "top")


@pytest.fixture
def backend():
    return "sqlite"


def test_labels_classify_by_themselves_and_are_served_with_probabilities(client):
    train(client)
    version = train(client, rows=THREE)
    assert (version["task"], version["classes"]) == ("classification", ["=low", "middle", "top"])
    assert "gives the labels '=low', 'middle', 'top'" in version["warnings"][-1]
    metrics = version["metrics"]
    assert metrics["log_loss"] < metrics["commonest_log_loss"] > metrics["logistic_log_loss"]

    rows = [{"a": 0, "b": 12}, {"a": 9, "b": 0}]
    reply = predict(client, rows=rows, level=0.9, contributions=True)
    assert reply["predictions"] == reply["explained"] == ["=low", "top"]
    assert [each[0] for each in reply["sets"]] == reply["predictions"]
    assert "lower" not in reply
    total = reply["baseline"][1] + sum(reply["contributions"][1].values())
    assert total == pytest.approx(reply["probabilities"][1]["top"])
    assert predict(client, contributions=True, of_class="top")["baseline"] == reply["baseline"][1]

    as_file = upload(as_csv(rows), model="m", level="0.9")
    text = client.post("/predict", **as_file, headers={"Accept": "text/csv"}).text
    first = next(csv.DictReader(io.StringIO(text)))
    assert first["prediction"] == first["set"] == "'=low"
    assert float(first["probability_=low"]) == reply["probabilities"][0]["=low"]

    scored = ok(client.post("/models/m/invocations", json={"dataframe_records": rows}))
    assert (scored["predictions"], scored["probabilities"]) == (
        ["=low", "top"],
        reply["probabilities"],
    )
    with_sets = {"instances": rows, "params": {"level": 0.9}}
    assert (
        ok(client.post("/models/m/invocations", json=with_sets))["predictions"][1]["set"] == "top"
    )

    effects = ok(client.get("/models/m/effects", params={"of_class": "top"}))
    assert effects["of_class"] == "top"
    assert effects["effects"][0]["predictions"][-1] > 0.5 > effects["effects"][0]["predictions"][0]
    assert "not a class" in problem(client.get("/models/m/effects?of_class=x"), 422)["detail"]
    assert "of these rows" in ok(client.get("/models/m/rules"))["rules"][0]["verdict"]
    assert ") AS probability" in client.get("/models/m/export?format=sql&of_class=top").text


def test_digits_classify_when_asked_and_go_on_learning(client):
    rows = labelled_rows(0, 1)
    assert "set `task`" in train(client, rows=rows)["warnings"][0]
    assert train(client, rows=rows, task="classification", positive=0)["classes"] == ["1", "0"]
    assert list(predict(client)["probabilities"][0]) == ["1", "0"]
    scores = ok(client.post("/models/m/evaluate", **upload(as_csv(rows))))
    assert scores["confusion"]["1"]["1"] == sum(row["y"] for row in rows)

    refusal = problem(client.post("/models/m/observations", json={"rows": [ROW | {"y": 2}]}), 422)
    assert (refusal["row"], refusal["column"]) == (1, "y")
    version = finish_job(
        client, ok(client.post("/models/m/observations", json={"rows": rows}), 202)
    )
    assert version["online"]["log_loss"] == pytest.approx(scores["log_loss"])
    assert scrape(client)["icfnn_model_running_log_loss m"] == version["online"]["log_loss"]


def test_labels_that_look_like_numbers_are_kept_as_written(client):
    version = train(client, rows=labelled_rows("01", "1.1", "1.10"), task="classification")
    assert version["classes"] == ["01", "1.1", "1.10"]


def test_too_many_probabilities_are_refused(start_app):
    client = start_app(max_explained_bytes=1000)
    train(client, rows=THREE)
    refusal = problem(client.post("/predict", json={"model": "m", "rows": THREE}), 413)
    assert "probabilities of 60 rows, where 10 would fit" in refusal["detail"]
