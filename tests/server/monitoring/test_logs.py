import io
import json
import logging

import pytest

from icfnn_server.logs import LineFormatter
from tests.server.support import import_model, predict, problem, submit


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def log(caplog):
    """What the service logs, in the form that `configure_logging` would give it."""
    caplog.set_level(logging.INFO, "icfnn_server")
    handler = logging.StreamHandler(io.StringIO())
    handler.setFormatter(LineFormatter(["a-long-secret", "pw"], as_json=True))
    logging.getLogger("icfnn_server").addHandler(handler)
    yield handler
    logging.getLogger("icfnn_server").removeHandler(handler)


def lines(log):
    return [json.loads(line) for line in log.stream.getvalue().splitlines()]


def test_a_reply_and_its_line_share_an_id(client, log):
    reply = client.get("/models/absent?key=private")
    [line] = lines(log)
    assert line["request_id"] == reply.headers["x-request-id"]
    assert line["request_id"] != client.get("/health").headers["x-request-id"]
    assert (line["method"], line["path"], line["status"]) == ("GET", "/models/absent", 422)
    assert "private" not in str(line)


@pytest.mark.parametrize(
    ("given", "kept"), [("trace-1", True), ('"x y', False), ("x" * 200, False)]
)
def test_a_callers_own_id_is_kept_if_it_is_plain(client, log, given, kept):
    reply = client.get("/health", headers={"X-Request-ID": given})
    assert (reply.headers["x-request-id"] == given) == kept
    assert [line["request_id"] for line in lines(log)] == [given] * kept


@pytest.mark.parametrize(
    ("which", "paths"),
    [("all", ["/models/import", "/predict"]), ("notable", ["/models/import"]), ("none", [])],
)
def test_the_requests_to_log_can_be_chosen(start_app, document, log, monkeypatch, which, paths):
    monkeypatch.setattr("icfnn_server.monitoring.observer.SLOW_SECONDS", 3600)
    client = start_app(log_requests=which)
    import_model(client, document)
    predict(client)
    assert [line["path"] for line in lines(log)] == paths


def test_a_request_leads_to_its_job(client, log):
    job = submit(client)
    assert lines(log)[-1]["location"] == f"/jobs/{job['id']}"


def test_a_crash_is_traced_by_its_id_and_tells_no_secret(client, log, monkeypatch):
    def crash(*_):
        raise RuntimeError("upwind xa-long-secretx me:pw@host")

    monkeypatch.setattr("icfnn_server.models.catalog.list_models", crash)
    reply = client.get("/models")
    assert "upwind" not in problem(reply, 500)["detail"]
    failure, answered = lines(log)
    assert failure["exception"].endswith("RuntimeError: upwind x***x me:***@host")
    assert failure["request_id"] == answered["request_id"] == reply.headers["x-request-id"]
    assert answered["status"] == 500


def test_a_callers_text_cannot_forge_a_line_of_a_text_log(client, log):
    log.setFormatter(LineFormatter([], as_json=False))
    client.get("/a%0Ab%1B")
    [line] = log.stream.getvalue().splitlines()
    assert r"path=/a\nb\x1b status=404" in line
