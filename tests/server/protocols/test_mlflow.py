import json
from importlib.metadata import version

import pandas as pd
import pytest

from tests.server.support import bearer, import_model, ok, predict, problem

FRAME = pd.DataFrame({"b": [5.0, None], "a": [1, 2]})
MATRIX = [[1, 5], [2, None]]
RECORDS = [{"a": a, "b": b} for a, b in MATRIX]


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def expected(client, document):
    import_model(client, document)
    return predict(client, rows=RECORDS)


@pytest.mark.parametrize(
    "payload",
    [
        {"dataframe_split": FRAME.to_dict(orient="split")},
        {"dataframe_split": pd.DataFrame(MATRIX).to_dict(orient="split")},
        {"dataframe_split": {"data": MATRIX}},
        {"dataframe_records": FRAME.to_dict(orient="records"), "params": {}},
        {"instances": RECORDS},
        {"instances": MATRIX},
        {"inputs": FRAME.to_dict(orient="list")},
        {"inputs": MATRIX},
        {"inputs": MATRIX, "client_request_id": "7", "params": {"temperature": 0}},
        {"dataframe_split": {"data": MATRIX, "index_names": [None]}},
    ],
)
def test_every_payload_gives_what_predict_gives(client, expected, payload):
    assert ok(client.post("/models/m/invocations", content=json.dumps(payload))) == expected


def test_a_misspelt_key_is_warned_of(client, expected):
    reply = ok(client.post("/models/m/invocations", json={"inputs": MATRIX, "params": {"levl": 1}}))
    assert reply["warnings"][-1] == "The field 'levl' was ignored. Did you mean 'level'?"


def test_a_client_can_wait_for_its_model(start_app, document):
    client = start_app(api_keys="all", predict_keys="some")
    client.headers.update(bearer("all"))
    import_model(client, document)
    client.headers.update(bearer("some"))
    for probe, text in {"ping": "\n", "health": "\n", "version": version("icfnn")}.items():
        reply = client.get(f"/models/m:1/{probe}")
        assert (reply.status_code, reply.text) == (200, text)
        problem(client.get(f"/models/absent/{probe}"), 404)
    problem(client.get("/models/m/versions"), 403)


def test_csv_is_read(client, expected):
    request = {"content": FRAME.to_csv(index=False), "headers": {"Content-Type": "text/csv"}}
    assert ok(client.post("/models/m/invocations", **request)) == expected


def test_an_alias_and_a_level_can_be_given(client, expected, document):
    import_model(client, document)
    ok(client.put("/models/m/aliases/production", json={"version": 1}))
    payload = {"inputs": RECORDS[0], "params": {"level": 0.8}}
    reply = ok(client.post("/models/m@production/invocations", json=payload))
    own = predict(client, "m:1", RECORDS[:1], level=0.8)
    assert reply["version"] == 1
    assert reply["predictions"] == [
        {"prediction": own["predictions"][0], "lower": own["lower"][0], "upper": own["upper"][0]}
    ]
