import pytest

from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.queue import NewJob, enqueue


@pytest.fixture
def add_job(service, monkeypatch, pytestconfig):
    """Queue a job whose kind is a function of `handlers.py`, and give its id."""
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))

    def add(kind="describe_process", payload=None, **options):
        monkeypatch.setitem(HANDLERS, kind, f"tests.server.jobs.handlers:{kind}")
        with service.database.write() as session:
            return enqueue(session, NewJob(kind, payload or {}, **options), service.settings).id

    return add
