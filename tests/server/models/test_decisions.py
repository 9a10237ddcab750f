"""A threshold and reasons, on the routes."""

import csv
import io

import pytest

from tests.core.samples import loans
from tests.server.support import as_csv, ok, predict, problem, train, upload

ROWS = [{"=arrears": row.pop("arrears")} | row for row in loans(200)]
ASKED = [{name: row[name] for name in ("=arrears", "income", "purpose")} for row in ROWS[:40]]


@pytest.fixture
def backend():
    return "sqlite"


def test_every_route_labels_by_the_threshold_and_it_changes_in_a_new_version(client):
    first = train(client, rows=ROWS, target="defaults", n_rules=1, threshold=0.1)
    assert first["options"]["threshold"] == ok(client.get("/models/m/rules"))["threshold"] == 0.1
    assert first["metrics"]["average_precision"] > first["metrics"]["commonest_average_precision"]
    reply = predict(client, rows=ASKED, reasons=2)
    chances = [each["yes"] for each in reply["probabilities"]]
    labels = ["yes" if each >= 0.1 else "no" for each in chances]
    assert any(0.1 < each < 0.3 for each in chances)
    assert reply["predictions"] == labels
    assert ok(client.post("/models/m/invocations", json={"inputs": ASKED}))["predictions"] == labels
    tensors = [
        {"name": name, "shape": [40], "datatype": kind, "data": [row[name] for row in ASKED]}
        for name, kind in zip(ASKED[0], ("FP64", "FP64", "BYTES"), strict=True)
    ]
    inferred = ok(client.post("/v2/models/m/infer", json={"inputs": tensors}))
    assert inferred["outputs"][0]["data"] == labels

    form = upload(as_csv(ASKED), model="m", reasons="4")
    text = client.post("/predict", **form, headers={"Accept": "text/csv"}).text
    lines = list(csv.DictReader(io.StringIO(text)))
    assert [line["prediction"] for line in lines] == labels
    firsts = [own[0]["text"] if own else "" for own in reply["reasons"]]
    assert any(each.startswith("=arrears is") for each in firsts)
    assert [line["reason_1"] for line in lines] == ["'" * (t[:1] == "=") + t for t in firsts]
    assert {line["reason_4"] for line in lines} == {""}
    too_many = client.post("/predict", json={"model": "m", "rows": ASKED, "reasons": 21})
    assert "'reasons'" in problem(too_many, 422)["detail"]

    def change(threshold, version=1, **headers):
        url = f"/models/m/versions/{version}/threshold"
        return client.post(url, json={"threshold": threshold}, headers=headers)

    second, again = (ok(change(0.3, **{"Idempotency-Key": "k"}), 201) for _ in range(2))
    assert second == again
    assert (second["version"], second["origin"], second["parent"]) == (2, "threshold", 1)
    assert second["warnings"] == first["warnings"]
    assert predict(client, rows=ASKED)["predictions"] == [("no", "yes")[p >= 0.3] for p in chances]
    assert predict(client, "m:1", rows=ASKED)["predictions"] == labels
    scores = ok(client.post("/models/m/evaluate", json={"rows": ROWS[:40]}))
    assert sum(row["yes"] for row in scores["confusion"].values()) == sum(p >= 0.3 for p in chances)
    assert scores["average_precision"] > scores["commonest_average_precision"]

    assert "'threshold'" in problem(change(30), 422)["detail"]
    problem(change(0.3, version=9), 404)
    retrained = train(client, rows=ROWS, target="defaults", n_rules=1)
    assert "Unlike version 2, this one lacks the threshold of 0.3" in retrained["warnings"][-1]
    assert "threshold" not in ok(change(None), 201)["options"]
    number = train(client)["version"]
    assert "taken as a number" in problem(change(0.3, number), 422)["detail"]
