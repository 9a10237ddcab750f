import re

import pytest
from fastapi.routing import iter_route_contexts

from icfnn_server.main import ENTRANCE
from tests.server.support import ROW, bearer, import_model, ok, problem

KEYS = {"api_keys": "first-key, second-key", "predict_keys": "asker", "metrics_keys": "scraper"}
PROBES = {"GET /health", "GET /ready", "GET /v2/health/live", "GET /v2/health/ready"}


@pytest.fixture
def client(start_app):
    return start_app(**KEYS)


def requests_let_in(client, headers):
    """Of every route there is, documented or not."""
    routes = [
        (method, re.sub(r"\{.*?\}", "1", route.path))
        for route in iter_route_contexts(client.app.routes)
        if not ENTRANCE.includes(f"{route.path}/") and not ENTRANCE.includes(route.path)
        for method in route.methods or ["GET"]
    ]
    assert {("GET", "/docs"), ("GET", "/metrics"), ("DELETE", "/models/1")} <= set(routes)
    return {
        f"{method} {path}"
        for method, path in routes
        if client.request(method, path, headers=headers).status_code not in (401, 403)
    }


@pytest.mark.parametrize("headers", [{}, bearer("wrong")])
def test_only_the_probes_answer_without_a_key(client, headers):
    assert requests_let_in(client, headers) == PROBES


def test_a_predict_key_reaches_predictions_alone(client):
    let_in = requests_let_in(client, bearer("asker"))
    assert {request for request in let_in - PROBES if " /v2" not in request} == {
        *(f"GET /models/1/{probe}" for probe in ("ping", "health", "version")),
        "POST /predict",
        "POST /models/1/invocations",
        "POST /models/1/forecast",
        "GET /stocks/1/forecast",
    }
    assert {"GET /v2/models/1", "POST /v2/models/1/infer"} <= let_in
    assert "predictions" in problem(client.get("/models", headers=bearer("asker")), 403)["detail"]


def test_a_metrics_key_reaches_metrics_alone(client):
    assert requests_let_in(client, bearer("scraper")) - PROBES == {"GET /metrics"}


def test_each_key_of_the_list_works(client, document):
    client.headers.update(bearer("first-key"))
    import_model(client, document)
    request = {"model": "m", "rows": [ROW]}
    for header in ("Bearer second-key", "bearer  asker"):
        ok(client.post("/predict", json=request, headers={"Authorization": header}))
    assert ok(client.get("/openapi.json"))["security"] == [{"key": []}]


@pytest.mark.parametrize(
    "header",
    [b"Bearer", b"Bearer first", b"Bearer first-key2", b"Bearer \xff", b"Basic first-key", b""],
)
def test_what_is_not_a_key_is_refused_and_not_repeated(client, header):
    reply = client.get("/models", headers={"Authorization": header})
    assert "first" not in str(problem(reply, 401))
    assert reply.headers["www-authenticate"] == "Bearer"


def test_with_predict_keys_alone_nothing_can_be_changed(start_app):
    problem(start_app(predict_keys="asker").delete("/models/m"), 401)


def test_with_keys_no_reply_is_stored_by_a_browser(client, start_app, document):
    client.headers.update(bearer("first-key"))
    import_model(client, document)
    replies = [client.get(path) for path in ("/models/m/rules", "/models/m/export", "/models/x")]
    replies.append(client.post("/predict", json={"model": "m", "rows": [ROW]}))
    assert {reply.headers["cache-control"] for reply in replies} == {"no-store"}
    assert "cache-control" not in start_app().get("/models/m/rules").headers
