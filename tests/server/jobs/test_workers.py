"""Jobs in real child processes."""

import os
import signal
import subprocess

import pytest

from icfnn_server.jobs.queue import get_job
from icfnn_server.jobs.workers import local_workers
from tests.server.support import eventually, job_when, ok

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return bool(state.strip()) and not state.strip().startswith(b"Z")


@pytest.fixture
def hanging(client, add_job, tmp_path):
    """A job that hangs on its first try, and a function that waits for the pid that runs it."""
    pid_file = tmp_path / "pid"
    job = add_job("hang_at_first", {"pid_file": str(pid_file)})

    def pid():
        eventually(lambda: ok(client.get(f"/jobs/{job}"))["progress"] == 0.5)
        return int(pid_file.read_text())

    return job, pid


@on_sqlite
def test_jobs_share_one_modest_process(start_app, add_job):
    jobs = [add_job(), add_job()]
    client = start_app(job_workers=1, job_niceness=1, job_threads=3)
    first, second = (job_when(client, job, "succeeded")["result"] for job in jobs)
    assert first == second
    assert first["pid"] != os.getpid()
    assert (first["nice"], first["threads"]) == (min(os.nice(0) + 1, 19), "3")


@on_sqlite
def test_a_job_is_run_again_when_its_worker_is_killed(start_app, hanging):
    job, pid = hanging
    client = start_app(job_workers=1, job_lease_seconds=3600)
    os.kill(pid(), signal.SIGKILL)
    assert job_when(client, job, "succeeded")["attempts"] == 2


@on_sqlite
def test_a_job_that_keeps_killing_its_worker_fails(start_app, add_job):
    job = add_job("die")
    failed = job_when(start_app(job_workers=1, job_tries=2), job, "failed")
    assert failed["attempts"] == 2
    assert "signal 9" in failed["error"]


@on_sqlite
def test_cancelling_stops_a_job_that_does_not_listen(start_app, hanging):
    job, pid = hanging
    client = start_app(job_workers=1)
    worker = pid()
    assert ok(client.post(f"/jobs/{job}/cancel"))["status"] == "cancelled"
    eventually(lambda: not is_alive(worker))


@on_sqlite
def test_a_job_has_a_time_limit(start_app, hanging):
    client = start_app(job_workers=1, job_time_limit_seconds=0.1)
    assert "ICFNN_JOB_TIME_LIMIT_SECONDS" in job_when(client, hanging[0], "failed")["error"]


@on_sqlite
def test_a_running_job_renews_its_lease_and_a_shutdown_hands_it_back(client, service, hanging):
    job, pid = hanging

    def lease():
        with service.database.read() as session:
            return get_job(session, job).lease_until

    settings = service.settings.model_copy(update={"job_workers": 1, "job_tries": 1})
    with local_workers(service.database, settings):
        worker, first = pid(), lease()
        eventually(lambda: lease() > first)
    assert not is_alive(worker)
    assert ok(client.get(f"/jobs/{job}"))["status"] == "queued"
