"""Backup and restore, with the commands that the manual gives."""

import os
import signal
from pathlib import Path

import pytest

from tests.server.faults.audit import audit
from tests.server.faults.daemons import private_postgres, program
from tests.server.faults.gates import gated
from tests.server.faults.manual import run_documented
from tests.server.support import import_model, job_when, ok, predict, problem, run_jobs, submit


@pytest.fixture
def database_url(backend, tmp_path):
    """A server of the same release as this machine's pg_dump, which refuses a later one."""
    if backend == "sqlite":
        yield f"sqlite:///{tmp_path / 'icfnn.db'}"
    else:
        with private_postgres(tmp_path / "postgres.log") as server:
            yield server.url


def test_a_backup_taken_in_mid_job_restores_everything(
    backend, database_url, start_server, start_app, document, tmp_path, pytestconfig
):
    name, tool = {"sqlite": ("SQLite", "sqlite3"), "postgresql": ("PostgreSQL", "pg_dump")}[backend]
    variables = {
        "PATH": f"{Path(program(tool)).parent}{os.pathsep}{os.environ['PATH']}",
        "DATABASE_FILE": str(tmp_path / "icfnn.db"),
        "ICFNN_DATABASE_URL": database_url,
    }
    with gated(tmp_path, pytestconfig.rootpath) as gate:
        gate.close()
        server = start_server(job_lease_seconds=2)
    import_model(server.client, document, "kept")
    ok(server.client.put("/models/kept/aliases/production", json={"version": 1}))
    before = predict(server.client, "kept@production", level=0.9)
    running, queued = submit(server.client), submit(server.client)
    gate.next_held()

    run_documented(f"Back up {name}", tmp_path, **variables)
    ok(server.client.delete("/models/kept"), 204)
    import_model(server.client, document, "later")
    server.stop(signal.SIGKILL)  # which leaves SQLite's log of those changes beside its file
    run_documented(f"Restore {name}", tmp_path, **variables)

    client = start_app(job_lease_seconds=1)
    assert predict(client, "kept@production", level=0.9) == before
    problem(client.get("/models/later"), 404)
    job_when(client, running["id"], "queued")
    accepted = [running, queued, submit(client)]
    run_jobs(client.app.state.service)
    audit(client, "m", accepted)
