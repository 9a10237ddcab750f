import pytest
from fastapi import APIRouter, Request, Response

from icfnn_server.access import sessions
from icfnn_server.access.guard import Entrance
from icfnn_server.main import ROUTERS
from tests.server.support import ok, problem

door = APIRouter(prefix="/door")


@door.post("")
async def enter(request: Request, response: Response, next: str = ""):
    if not sessions.sign_in(request, response, (await request.body()).decode()):
        return None
    return sessions.return_path(request, next)


@door.delete("")
def leave(request: Request, response: Response):
    sessions.sign_out(request, response)


@pytest.fixture
def client(start_app, monkeypatch):
    monkeypatch.setattr("icfnn_server.main.ROUTERS", (door, *ROUTERS))
    monkeypatch.setattr("icfnn_server.main.ENTRANCE", Entrance("/door", "/files/"))
    return start_app(api_keys="old-key,new-key", predict_keys="asker")


def test_a_key_is_traded_for_a_cookie_that_does_not_hold_it(client):
    cookie = client.post("/door", content="old-key").headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=strict" in cookie
    assert "old-key" not in cookie
    assert "secure" not in cookie
    ok(client.get("/models"))
    ok(client.delete("/door"))
    problem(client.get("/models"), 401)


def test_behind_tls_the_cookie_is_secure(client):
    reply = client.post("/door", content="old-key", headers={"Origin": "https://127.0.0.1"})
    assert "Secure" in reply.headers["set-cookie"]


@pytest.mark.parametrize("key", ["", "wrong", "asker", "é"])
def test_only_a_full_key_signs_in(client, key):
    assert "set-cookie" not in client.post("/door", content=key).headers


def test_a_session_holds_in_every_process_that_has_its_key(client, start_app):
    client.post("/door", content="old-key")
    cookie = {"Cookie": f"{sessions.COOKIE}={client.cookies[sessions.COOKIE]}"}
    ok(start_app(api_keys="old-key").get("/models", headers=cookie))
    problem(start_app(api_keys="new-key").get("/models", headers=cookie), 401)


def test_a_session_ends_and_cannot_be_prolonged(client, monkeypatch):
    monkeypatch.setattr(sessions, "SESSION_SECONDS", -5)
    token = client.post("/door", content="old-key").headers["set-cookie"].split(";")[0]
    for cookie in (token, token.replace("=", "=9"), f"{sessions.COOKIE}=1.x"):
        problem(client.get("/models", headers={"Cookie": cookie}), 401)


def test_another_site_can_neither_use_a_session_nor_start_one(client):
    client.post("/door", content="old-key")
    foreign = {"Origin": "http://127.0.0.1:3000"}
    problem(client.delete("/models/m", headers=foreign), 403)
    problem(client.post("/door", content="old-key", headers=foreign), 403)


def test_a_browser_is_sent_to_sign_in_and_back(client):
    page = client.get(
        "/jobs?limit=1&offset=2", headers={"Accept": "text/html"}, follow_redirects=False
    )
    assert page.status_code == 303
    assert ok(client.post(page.headers["location"], content="new-key")) == "/jobs?limit=1&offset=2"


@pytest.mark.parametrize("wanted", ["//a.example", "/\\a.example", "/\t/a.example", "http://a", ""])
def test_the_way_back_never_leaves_the_site(client, wanted):
    assert ok(client.post("/door", params={"next": wanted}, content="new-key")) == "/"


def test_the_entrance_opens_nothing_else_and_takes_no_large_body(client):
    problem(client.get("/files/absent.css"), 404)
    for path in ("/files", "/door/", "/doorway"):
        problem(client.get(path), 401)
    problem(client.get("/files/%2E%2E/models"), 404)
    problem(client.post("/door", content="x" * 20_000), 413)
    problem(client.post("/door", content=iter([b"x"])), 413)
