import base64
import hmac
import json
import threading
from contextlib import closing
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from icfnn_server.alerts import sending
from icfnn_server.answers.alerting import watch_versions
from icfnn_server.upkeep import running
from icfnn_server.upkeep.plans import enqueue_due
from tests.server.answers.support import (
    ask,
    ask_and_tell,
    cases,
    events,
    plan,
    record,
    run_upkeep,
    serve,
)
from tests.server.support import eventually, ok, predict, problem, run_jobs

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


class Webhook(ThreadingHTTPServer):
    """It answers with each of `statuses` and then with 200, once `answering` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.received, self.statuses, self.answering = [], [], threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.answering.set()
        self.shutdown()
        self.server_close()


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.received.append((self.path, self.headers, body))
        self.server.answering.wait()
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 200)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def webhook():
    with closing(Webhook()) as webhook:
        yield webhook


def test_an_alert_is_signed_and_retried_by_one_of_two_servers(webhook, start_app, monkeypatch):
    monkeypatch.setattr(sending, "FIRST_WAIT", timedelta())
    monkeypatch.setattr(sending, "LOOK_SECONDS", 0.05)
    client, _ = (start_app(webhook_url=webhook.url) for _ in range(2))
    webhook.statuses = [500, 307]
    serve(client)
    ask_and_tell(client, cases(50, shift=1))
    eventually(lambda: webhook.received)
    ask_and_tell(client, cases(50, seed=2, shift=1))  # while the webhook is keeping us waiting
    assert ok(client.get("/alerts"))["items"][0]["error"] is None
    webhook.answering.set()
    eventually(lambda: ok(client.get("/alerts"))["items"][0]["delivered_at"])
    [alert] = ok(client.get("/alerts"))["items"]
    assert (alert["attempts"], [path for path, _, _ in webhook.received]) == (3, ["/hook"] * 3)
    key = base64.b64decode(ok(client.get("/alerts/secret"))["secret"].removeprefix("whsec_"))
    for _, headers, body in webhook.received:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
        assert headers["webhook-signature"] == f"v1,{digest}"
        assert json.loads(body).items() <= alert.items()
    assert (alert["event"], alert["details"]["alias"]) == ("degraded", "production")


@on_sqlite
def test_the_operators_secret_signs_and_is_never_shown(webhook, start_app):
    webhook.answering.set()
    client = start_app(webhook_url=webhook.url, webhook_secret="our own")
    serve(client)
    ask_and_tell(client, cases(50, shift=1))
    [(_, headers, body)] = eventually(lambda: webhook.received)
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    assert base64.b64decode(headers["webhook-signature"][3:]) == hmac.digest(
        b"our own", signed, "sha256"
    )
    assert "our own" not in problem(client.get("/alerts/secret"), 404)["detail"]


@on_sqlite
def test_each_change_of_state_gives_one_alert(client, service):
    plan(client)
    ask_and_tell(client, cases(200))
    assert events(client) == []
    for seed in (2, 3, 4):
        ask_and_tell(client, cases(100, seed, shift=0.5))
    assert events(client) == ["degraded"]
    run_upkeep(client)
    watch_versions(service.database)
    assert events(client) == ["degraded", "promoted"]  # the new version has proved nothing yet
    learned = predict(client, rows=[{"a": 0.5, "b": 0.5}])["predictions"][0] - 5.5
    ask_and_tell(client, cases(200, 5, shift=learned))
    assert events(client)[2:] == ["recovered"]
    for seed, moved in ((6, 0.5), (7, 0.5), (8, 0)):
        ask(client, cases(500, seed, moved=moved))
        record(client), watch_versions(service.database)
    assert events(client)[3:] == ["drifted", "recovered"]


def test_a_scheduled_job_that_keeps_failing_gives_one_alert(clock, client, service, monkeypatch):
    def next_hour():
        clock.instant += timedelta(hours=1)
        enqueue_due(service.database, service.settings)
        run_jobs(service)

    plan(client, schedule="@hourly")
    with monkeypatch.context() as patch:
        patch.setattr(running, "load_model", None)
        next_hour(), next_hour()
    assert events(client, model="m") == ["job_failed"]
    assert "The run failed" in ok(client.get("/models/m/upkeep"))["last_run"]["reason"]
    next_hour(), next_hour()
    assert events(client) == ["job_failed", "recovered"]
