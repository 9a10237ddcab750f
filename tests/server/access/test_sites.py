import os

import pytest

from icfnn_server.cli.serve import serve
from icfnn_server.setup_error import SetupError
from tests.server.support import bearer, ok, problem


@pytest.mark.parametrize(
    ("settings", "own", "foreign"),
    [
        (
            {},
            ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"],
            ["other.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "a@localhost"],
        ),
        ({"allow_no_keys": True}, ["192.0.2.1:80", "[2001:db8::1]"], ["other.example"]),
        ({"allowed_hosts": "Ml.example"}, ["ml.example:443", "localhost"], ["xml.example", ""]),
        ({"allowed_hosts": "*"}, ["other.example"], []),
        ({"api_keys": "key"}, ["other.example"], []),
        ({"api_keys": "key", "allowed_hosts": "ml.example"}, ["192.0.2.1"], ["other.example"]),
    ],
)
def test_a_foreign_host_is_refused(start_app, settings, own, foreign):
    client = start_app(**settings)
    client.headers.update(bearer("key"))
    for host in own:
        ok(client.get("/models", headers={"Host": host}))
    for host in foreign:
        refusal = problem(client.get("/models", headers={"Host": host}), 403)
        assert "ICFNN_ALLOWED_HOSTS" in refusal["detail"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 404),
        ({"Origin": "http://127.0.0.1"}, 404),
        ({"Origin": "https://ml.example"}, 404),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 404),
        ({"Origin": "https://ml.example:8443", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_a_page_of_another_site_cannot_drive_the_service(start_app, headers, status):
    client = start_app(allowed_hosts="ml.example,*")
    problem(client.post("/jobs/absent/cancel", headers=headers), status)


def test_a_link_from_another_site_can_be_followed(client):
    ok(client.get("/models", headers={"Sec-Fetch-Site": "cross-site"}))


@pytest.fixture
def bound(monkeypatch, database_url):
    """The addresses that `serve` would have listened on. Nothing listens."""
    hosts = []
    monkeypatch.setenv("ICFNN_DATABASE_URL", database_url)
    monkeypatch.setattr("uvicorn.run", lambda *_, host, **__: hosts.append(host))
    return hosts


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1", "ml.example"])
def test_without_keys_only_loopback_is_bound(bound, host):
    with pytest.raises(SetupError, match=r"ICFNN_API_KEYS.*ICFNN_ALLOW_NO_KEYS"):
        serve(host)
    for loopback in ("127.0.0.1", "::1", "localhost"):
        serve(loopback)
    assert bound == ["127.0.0.1", "::1", "localhost"]


@pytest.mark.parametrize("variable", ["ICFNN_API_KEYS", "ICFNN_ALLOW_NO_KEYS"])
def test_a_key_or_an_explicit_wish_allows_any_address(bound, monkeypatch, variable):
    monkeypatch.setenv(variable, "true")
    serve("0.0.0.0", workers=2)
    assert bound == ["0.0.0.0"]
    assert "PROMETHEUS_MULTIPROC_DIR" not in os.environ
