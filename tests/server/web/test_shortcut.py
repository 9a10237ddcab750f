"""`/predict` is called past the router, and must still meet every guard that other routes meet."""

from collections import Counter

import pytest
from fastapi import Depends
from fastapi.routing import APIRoute, iter_route_contexts

from icfnn_server import main
from icfnn_server.web.problems import ProblemApi
from icfnn_server.web.queries import refuse_stray_query
from icfnn_server.web.shortcut import Shortcut
from tests.server.support import ROW, bearer, import_model

GOOD = {"model": "m", "rows": [ROW]}
KEYS = {"api_keys": "admin", "metrics_keys": "scraper"}


@pytest.fixture
def backend():
    return "sqlite"


def skipped_by_the_shortcut(app):
    """The dependencies that the router would run for `/predict`, or runs for most API routes."""
    routes = {
        route.name: route
        for route in iter_route_contexts(app.routes)
        if isinstance(route.original_route, APIRoute) and route.include_in_schema
    }
    counts = Counter(each.dependency for route in routes.values() for each in route.dependencies)
    usual = {call for call, count in counts.items() if count > len(routes) / 2}
    return usual | {each.call for each in routes["predict"].dependant.dependencies}


def test_it_skips_only_the_dependency_that_it_calls_itself(client):
    assert skipped_by_the_shortcut(client.app) == {refuse_stray_query}


def test_a_dependency_added_to_the_app_would_be_noticed(start_app, monkeypatch):
    def check_quota():
        pass

    def with_quota(**options):
        return ProblemApi(dependencies=[Depends(check_quota)], **options)

    monkeypatch.setattr(main, "ProblemApi", with_quota)
    assert check_quota in skipped_by_the_shortcut(start_app().app)


def test_every_other_middleware_comes_first(client):
    assert client.app.user_middleware[-1].cls is Shortcut


def answer(client, path, **request):
    reply = client.post(path, **request)
    return reply.status_code, reply.json(), set(reply.headers)


@pytest.mark.parametrize(
    ("settings", "request_parts", "status"),
    [
        (KEYS, {}, 401),
        (KEYS, {"headers": bearer("wrong")}, 401),
        (KEYS, {"headers": bearer("scraper")}, 403),
        ({}, {"headers": {"Host": "other.example"}}, 403),
        ({}, {"headers": {"Origin": "http://other.example"}}, 403),
        ({}, {"params": {"level": "0.9"}}, 422),
        ({}, {"params": {"level": "\0"}}, 400),
        ({"max_upload_bytes": 10}, {}, 413),
        ({"max_json_depth": 2}, {}, 413),
    ],
)
def test_it_refuses_what_another_route_refuses(start_app, settings, request_parts, status):
    client = start_app(**settings)
    refusal = answer(client, "/predict", json=GOOD, **request_parts)
    assert refusal[0] == status
    assert refusal == answer(client, "/tables/preview", json={"rows": [ROW]}, **request_parts)


def test_it_answers_as_the_router_would(start_app, document, monkeypatch):
    direct = start_app()
    import_model(direct, document)
    monkeypatch.setattr(main, "Shortcut", lambda app, route: app)
    routed = start_app()
    requests = [
        {"json": GOOD},
        {"json": GOOD | {"model": "absent"}},
        {"json": GOOD | {"level": 2}},
        {"json": GOOD | {"rows": [{"a": "word", "b": 1}]}},
        {"content": b"{", "headers": {"Content-Type": "application/json"}},
    ]
    answers = [answer(direct, "/predict", **request) for request in requests]
    assert [status for status, *_ in answers] == [200, 404, 422, 422, 400]
    assert answers == [answer(routed, "/predict", **request) for request in requests]
