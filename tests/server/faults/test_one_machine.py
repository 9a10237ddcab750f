"""Faults of `icfnn serve` on SQLite, with its own workers."""

import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx2
import pytest

from tests.server.answers.support import plan, serve, tell
from tests.server.faults.audit import (
    answers_until_killed,
    audit,
    audit_log,
    audit_promotion,
    check_twenty_trainings_at_once,
)
from tests.server.faults.daemons import worker
from tests.server.faults.gates import gated
from tests.server.support import (
    ROWS,
    as_csv,
    eventually,
    import_model,
    job_when,
    noisy_rows,
    ok,
    predict,
    problem,
    run_jobs,
    submit,
    upload,
)

TRAINING = {"name": "m", "target": "y", "rows": ROWS, "n_rules": 1}


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def gate(tmp_path, pytestconfig):
    with gated(tmp_path, pytestconfig.rootpath) as gate:
        yield gate


def test_kill_9_of_a_job_and_then_of_the_server_as_they_store(
    gate, start_server, start_app, database_url
):
    gate.close("store")
    server = start_server(job_lease_seconds=2)
    accepted = [submit(server.client)]
    os.kill(gate.next_held()[0], signal.SIGKILL)
    gate.next_held()
    problem(server.client.get("/models/m"), 404)
    server.stop(signal.SIGKILL)
    with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"), timeout=90)) as database:
        database.execute("BEGIN IMMEDIATE")  # possible once the job's process has followed it
    client = start_app(job_lease_seconds=1)
    job_when(client, accepted[0]["id"], "queued")
    run_jobs(client.app.state.service)
    assert audit(client, "m", accepted)[0]["attempts"] == 3


def test_kill_9_as_answers_are_logged_and_then_as_upkeep_promotes(gate, start_server, client):
    server = start_server(job_workers=0)
    serve(client), plan(client)
    answered = answers_until_killed([server.client], "m", lambda: server.stop(signal.SIGKILL))
    audit_log(client, "m", answered)
    tell(client, answered)
    gate.close("store")
    job = ok(start_server().client.post("/models/m/upkeep/run"), 202)
    child, _ = gate.next_held()
    assert predict(client, "m@production")["version"] == 1
    os.kill(child, signal.SIGKILL)
    gate.open()
    audit_promotion(client, "m", job)


def test_twenty_simultaneous_trainings_of_one_name(start_server):
    check_twenty_trainings_at_once([start_server().client for _ in range(2)], "m")


def test_a_job_that_keeps_killing_the_whole_worker_fails(gate, start_app, database_url, tmp_path):
    gate.close()
    settings = {"job_tries": 2, "job_lease_seconds": 2}
    client = start_app(**settings)
    job = submit(client)
    with closing(
        worker(tmp_path / "log", settings | {"database_url": database_url}, forked=True)
    ) as victim:
        for _ in range(2):
            victim.start()
            gate.next_held()
            victim.stop(signal.SIGKILL)
    assert "after 2 tries" in job_when(client, job["id"], "failed")["error"]


def test_a_worker_without_a_broker_hands_its_job_back_on_sigterm(
    gate, client, database_url, tmp_path
):
    gate.close()
    job = submit(client)
    with closing(worker(tmp_path / "log", {"database_url": database_url}).start()) as stopped:
        gate.next_held()
        assert stopped.stop(signal.SIGTERM) == 0
    assert ok(client.get(f"/jobs/{job['id']}"))["status"] == "queued"


def test_a_stuck_job_meets_its_time_limit_and_a_full_queue_refuses(gate, start_server):
    gate.close()
    client = start_server(job_queue_size=1, job_time_limit_seconds=1).client
    stuck = submit(client)

    def refusal():
        reply = client.post("/models", json=TRAINING)
        return None if reply.status_code == 202 else reply

    problem(eventually(refusal), 429)
    assert "ICFNN_JOB_TIME_LIMIT_SECONDS" in job_when(client, stuck["id"], "failed")["error"]
    eventually(lambda: refusal() is None)


@contextmanager
def files_no_larger_than(size, pids):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for pid in pids:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, before[1]))
    yield
    for pid in pids:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_refuses_changes_and_loses_nothing(gate, start_server, document, database_url):
    path = database_url.removeprefix("sqlite:///")
    gate.close()
    server = start_server()
    client = server.client
    import_model(client, document, "earlier")
    accepted = [submit(client)]
    job_and_server = gate.next_held()

    with files_no_larger_than(Path(f"{path}-wal").stat().st_size, job_and_server):
        spooled = upload(as_csv(noisy_rows(30_000)), name="m", target="y")
        for refusal in (
            client.post("/models", json=TRAINING),
            client.post("/models", **spooled),
            client.post("/models/import?name=m", content=document),
            client.delete("/models/earlier"),
        ):
            assert "disk" in problem(refusal, 507)["detail"]
        assert predict(client, "earlier")["version"] == 1
        gate.open()
        eventually(lambda: "waits for the database" in server.log.read_text())
        problem(client.get("/models/m"), 404)

    assert audit(client, "m", [*accepted, submit(client)])[0]["attempts"] == 1
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_sigterm_under_load(gate, start_server, start_app, document):
    gate.close()
    server = start_server(job_tries=1)
    client = server.client
    import_model(client, document, "busy")
    predictions, accepted = [], []

    def until_refused(request, replies):
        with suppress(httpx2.TransportError):
            while True:
                replies.append(request())

    def predict_and_now_and_then_train():
        if len(accepted) < min(len(predictions) / 20, 8):
            accepted.append(submit(client))
        return predict(client, "busy")["predictions"]

    with ThreadPoolExecutor(4) as pool:
        waiter = pool.submit(client.post, "/models?wait=true", json=TRAINING)
        gate.next_held()
        load = [
            pool.submit(until_refused, predict_and_now_and_then_train, predictions)
            for _ in range(3)
        ]
        eventually(lambda: len(accepted) >= 3 or any(caller.done() for caller in load))
        os.killpg(server.process.pid, signal.SIGTERM)  # as systemd does, children and all
        for caller in load:
            caller.result()
        accepted.append(ok(waiter.result(), 202))
    server.process.wait(60)
    assert all(reply == predictions[0] for reply in predictions)
    assert "Traceback" not in server.log.read_text()

    later = start_app(job_tries=1)
    run_jobs(later.app.state.service)
    audit(later, "m", accepted)
