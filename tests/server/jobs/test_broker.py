"""Celery's part. ICFNN_TEST_BROKER_URL runs it on another broker, such as RabbitMQ."""

import os
import signal
import sys
from contextlib import closing

import pytest
from kombu import Connection

from icfnn_server.jobs.broker import QUEUE, Nudger
from icfnn_server.settings import Settings, load_settings
from icfnn_server.setup_error import SetupError
from tests.server.faults.daemons import private_redis, worker
from tests.server.support import eventually, job_when, ok, submit


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def broker_url(tmp_path):
    if url := os.environ.get("ICFNN_TEST_BROKER_URL"):
        yield url
        with Connection(url) as connection:
            connection.default_channel.queue_delete(QUEUE)
    else:
        with private_redis(tmp_path) as server:
            yield server.url


def test_jobs_wait_for_a_worker_and_run_there(start_app, broker_url, database_url, tmp_path):
    settings = {"broker_url": broker_url, "database_url": database_url, "job_niceness": 0}
    settings["job_lease_seconds"] = 3600  # so that only a message can wake the worker
    client = start_app(job_workers=2, **settings)
    job = submit(client)["id"]
    with closing(worker(tmp_path / "log", settings).start()) as celery:
        assert job_when(client, job, "succeeded")["version"] == 1
        assert job_when(client, submit(client)["id"], "succeeded")["version"] == 2
        eventually(lambda: f'"Job {job} succeeded", "job_id": "{job}"' in celery.log.read_text())
        assert celery.stop(signal.SIGTERM) == 0
    assert "Traceback" not in celery.log.read_text()


def test_nudges_do_not_pile_up_while_no_worker_runs(client, service, broker_url):
    nudger = Nudger(service.database, Settings(broker_url=broker_url))
    cancelled, *_ = (submit(client) for _ in range(3))
    ok(client.post(f"/jobs/{cancelled['id']}/cancel"))
    for _ in range(3):
        nudger.top_up()
    with Connection(broker_url) as connection:
        assert connection.default_channel.queue_declare(QUEUE, passive=True).message_count == 2


@pytest.mark.parametrize(
    "url",
    [
        "secret",
        "sqs://a:secret@b",
        "redis://",
        "redis://:secret/x@b",
        "redis://:1/secret@b",
        "amqp://a:1#secret@b",
        "amqp://a:secret@[b",
    ],
)
def test_an_unusable_url_is_refused_without_being_shown(monkeypatch, url):
    monkeypatch.setenv("ICFNN_BROKER_URL", url)
    with pytest.raises(SetupError, match="ICFNN_BROKER_URL must be") as refusal:
        load_settings()
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("package", ["celery", "redis"])
def test_a_missing_package_names_its_extra(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.setenv("ICFNN_BROKER_URL", "redis://127.0.0.1/0")
    with pytest.raises(SetupError, match=rf"package {package}.*\[celery\]"):
        load_settings()
