"""Requests made up from the OpenAPI document, valid and not, never get a 5xx."""

import json
import os

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from tests.core.forecasting.walks import random_walk
from tests.server.databases import STRICTEST
from tests.server.stocks.provider import Provider
from tests.server.stocks.support import follow, send
from tests.server.support import ROWS, import_model, ok, submit

EXAMPLES = int(os.environ.get("ICFNN_TEST_FUZZ_EXAMPLES", "6"))


@pytest.fixture
def backend():
    return STRICTEST


@pytest.fixture
def server(start_server, monkeypatch):
    with Provider() as provider:
        for name, value in provider.environment.items():
            monkeypatch.setenv(name, value)
        yield start_server(schedule_seconds=0)


def can_be_invalid(operation):
    """Not if it takes only text in its path."""
    return bool(operation.body or operation.query or "{version}" in operation.path)


def fuzz(operation, mode, url, session, existing):
    """The statuses of the replies. A made-up path is a 404, so each case also gets a real one."""
    statuses = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=HealthCheck)
    @given(operation.as_strategy(generation_mode=mode))
    def send_case(case):
        real = {name: existing[name] for name in case.path_parameters}
        for path in (case.path_parameters, real) if real else [real]:
            case.path_parameters = path
            reply = case.call(base_url=url, session=session, timeout=120)
            case.validate_response(reply, checks=[not_a_server_error])
            statuses.append(reply.status_code)

    send_case()
    return statuses


@pytest.mark.timeout(900)
def test_no_request_is_a_server_error(server, document):
    client = server.client
    import_model(client, document)
    follow(client)
    prices = random_walk(120)
    send(client, prices)
    existing = {"name": "m", "version": 1, "alias": "a", "change_id": 1, "symbol": "ACME"}
    existing["date"] = str(prices.day(-1))
    existing["job_id"] = submit(client, "other")["id"]
    schema = schemathesis.openapi.from_dict(ok(client.get("/openapi.json")))
    operations = [result.ok() for result in schema.get_all_operations()]
    statuses = set()
    with requests.Session() as session:
        session.trust_env = False
        for operation in sorted(operations, key=lambda each: each.method.lower() == "delete"):
            for mode in GenerationMode if can_be_invalid(operation) else [GenerationMode.POSITIVE]:
                statuses.update(fuzz(operation, mode, server.url, session, existing))
    assert statuses >= {200, 202, 204, 404, 422}
    assert "Traceback" not in server.log.read_text()


def test_no_cell_is_a_server_error(client, document):
    """Schemathesis does not guess a model's columns, so its rows never get as far as the model."""
    import_model(client, document)
    plain = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
    cells = plain | st.lists(plain, max_size=2) | st.dictionaries(st.just("a"), plain)

    @settings(max_examples=10 * EXAMPLES, suppress_health_check=HealthCheck)
    @given(cells, st.floats() | st.integers(), st.sampled_from(["application/json", "text/csv"]))
    def send_row(a, b, accept):
        row = {"a": a, "b": b}
        matrix = {"name": "x", "shape": [1, 2], "datatype": "FP64", "data": [a, b]}
        bodies = {
            "/predict": {"model": "m", "rows": [row], "level": 0.8, "explain": True},
            "/models/m/invocations": {"inputs": row},
            "/v2/models/m/infer": {"inputs": [matrix]},
            "/models": {"name": "new", "target": "b", "rows": [*ROWS[:20], row | {"y": 1}]},
        }
        for path, body in bodies.items():
            reply = client.post(path, content=json.dumps(body), headers={"Accept": accept})
            assert reply.status_code < 500, path
            if reply.status_code == 200 and "json" in reply.headers["content-type"]:
                assert not any(word in reply.text for word in ("[NaN", "[null", "Infinity]"))

    send_row()
