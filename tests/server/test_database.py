import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone
from importlib import import_module
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

import icfnn_server
from icfnn_server.database import Base, Database, announce, lock
from icfnn_server.jobs.queue import NewJob, enqueue, get_job
from icfnn_server.migrate import migrate
from icfnn_server.setup_error import SetupError
from tests.server.answers.support import ask_and_tell, record
from tests.server.databases import outage, restore
from tests.server.support import ok, predict, problem, run_jobs

pytestmark = pytest.mark.empty_database

MIGRATE_ON_CUE = """
import sys
from icfnn_server.database import Database
from icfnn_server.migrate import migrate
print(flush=True)
sys.stdin.read()
migrate(Database(sys.argv[1]))
"""


def test_migrations_build_the_tables_that_the_code_declares(service):
    for path in Path(icfnn_server.__file__).parent.glob("*/tables.py"):
        import_module(f"icfnn_server.{path.parent.name}.tables")
    with service.database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_processes_that_start_together_migrate_once(database_url):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, database_url]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen(command, **pipes) for _ in range(3)]
    for process in processes:
        with process.stdout:
            process.stdout.readline()
    for process in processes:
        process.stdin.close()
    assert [process.wait() for process in processes] == [0, 0, 0]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_released_database_opens_whole_with_its_queued_jobs(database_url, start_app):
    restore(database_url, "released_r0002.sql")
    client = start_app()
    run_jobs(client.app.state.service)
    reply = predict(client, "m@production", [{"a": 0.3, "b": 0.6}], level=0.9)
    assert reply["predictions"] == pytest.approx([0.11747178643965647], rel=1e-12)
    assert reply["upper"] == pytest.approx([0.1931439358288245], rel=1e-12)
    assert ok(client.get("/models/m"))["origin"] == "observations"
    assert ok(client.get("/models/m/versions/2/rules"))["rules"][0]["exact"] is False
    versions = ok(client.get("/models/m/versions"))["items"]
    assert [each["validation"]["method"] for each in versions] == ["observed", "random"]
    assert ok(client.get("/models/queued"))["version"] == 1
    assert client.get("/dashboard/models/m?version=1").status_code == 200
    [move] = ok(client.get("/models/m/aliases/production/history"))["items"]
    assert (move["version"], move["previous"]) == (reply["version"], None)
    row = {"id": "x", "a": 0.3, "b": 0.6, "y": 0.2}
    ask_and_tell(client, [row])
    assert record(client)["overall"]["rmse"] == pytest.approx(0.2 - reply["predictions"][0])


def test_a_database_from_a_newer_release_is_refused(service):
    with service.database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    with pytest.raises(SetupError, match="newer icfnn"):
        migrate(service.database)


@pytest.mark.parametrize(
    "url",
    ["sqlite://", "sqlite:///:memory:", "mysql://a:secret@b/c", "x y", "postgres://a:b@secret@c/d"],
)
def test_an_unusable_url_is_refused_without_being_shown(url):
    with pytest.raises(SetupError, match="ICFNN_DATABASE_URL") as refusal:
        Database(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(("pragma", "value"), [("journal_mode", "wal"), ("foreign_keys", 1)])
def test_sqlite_is_set_up_for_many_processes(service, pragma, value):
    with service.database.read() as session:
        assert session.scalar(text(f"PRAGMA {pragma}")) == value


def test_a_missing_driver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(SetupError, match=r"psycopg.*\[postgres\]"):
        Database("postgresql://127.0.0.1/icfnn")


@pytest.mark.parametrize("backend", ["postgresql"])
def test_a_writer_that_goes_silent_loses_its_locks(service, monkeypatch):
    def hold_while_another_asks():
        with monkeypatch.context() as patch, service.database.write() as silent:
            patch.setattr("icfnn_server.database.SILENT_WRITER_SECONDS", 1)
            lock(silent, "name")
            patch.undo()
            with service.database.write() as other:
                other.execute(text("SET LOCAL lock_timeout = '60s'"))
                lock(other, "name")
                taken.append(True)

    taken = []
    with pytest.raises(DBAPIError):
        hold_while_another_asks()
    assert taken


def test_an_instant_keeps_its_meaning(service):
    noon_in_tokyo = datetime(2030, 1, 1, 12, tzinfo=timezone(timedelta(hours=9)))
    with service.database.write() as session:
        job = enqueue(session, NewJob("any", {}, not_before=noon_in_tokyo), service.settings)
    with service.database.read() as session:
        assert get_job(session, job.id).not_before == datetime(2030, 1, 1, 3, tzinfo=UTC)


def test_only_a_commit_is_announced(service):
    heard = []
    service.database.subscribe("topic", lambda: heard.append(True))

    def change(divisor):
        with service.database.write() as session:
            announce(session, "topic")
            return 1 / divisor

    with pytest.raises(ZeroDivisionError):
        change(0)
    change(1)
    assert heard == [True]


def test_readiness_follows_the_database_and_health_does_not(client, service):
    with outage(service.database):
        assert "database" in problem(client.get("/ready"), 503)["detail"]
        ok(client.get("/health"))
    ok(client.get("/ready"))
