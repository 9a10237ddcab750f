import os
import socket
import sqlite3
from contextlib import ExitStack, closing
from datetime import datetime
from functools import cache

import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from icfnn.fitting import train
from icfnn.options import TrainingOptions
from icfnn.tables import table_from_records
from icfnn_server import database, examples, main
from icfnn_server.database import Database
from icfnn_server.migrate import migrate
from icfnn_server.models import training
from icfnn_server.settings import Settings
from tests.server.databases import BACKENDS, emptied, fresh_database
from tests.server.servers import Server
from tests.server.support import ROWS, remembering


@pytest.fixture(scope="session", autouse=True)
def own_environment():
    """Apps and server processes take their settings from here, and none of the developer's.

    Price services are a loopback port that refuses connections, unless a test starts a provider.
    """
    with pytest.MonkeyPatch.context() as patch, socket.socket() as closed:
        for name in list(os.environ):
            if name.startswith("ICFNN_") and not name.startswith("ICFNN_TEST_"):
                patch.delenv(name)
        closed.bind(("127.0.0.1", 0))
        for name in ("ICFNN_YAHOO_URL", "ICFNN_TIINGO_URL"):
            patch.setenv(name, f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_commits():
    """This process does not wait for SQLite's writes to reach the disk. Servers still do."""

    @sa.event.listens_for(sa.Engine, "connect")
    def do_not_sync(connection, _record):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")


@pytest.fixture(scope="session", autouse=True)
def each_model_trained_once():
    with pytest.MonkeyPatch.context() as patch:
        for module in (training, examples):
            patch.setattr(module, "train", remembering(train))
        yield


@pytest.fixture(scope="session")
def document():
    """An exported model of `ROWS`. Importing it is quicker than training."""
    return train(table_from_records(ROWS), "y", options=TrainingOptions(n_rules=2)).to_json()


@pytest.fixture(params=BACKENDS)
def backend(request):
    """A module in which the database plays no part overrides this, to run on SQLite alone."""
    return request.param


@pytest.fixture(scope="session")
def migrated(tmp_path_factory):
    """Gives the URL of a backend's one migrated database, which tests copy or empty."""
    with ExitStack() as kept:

        @cache
        def url_of(backend):
            url = kept.enter_context(fresh_database(backend, tmp_path_factory.mktemp("migrated")))
            with closing(Database(url)) as database:
                migrate(database)
            return url

        yield url_of


@pytest.fixture
def database_url(backend, tmp_path, migrated, request):
    if request.node.get_closest_marker("empty_database"):
        with fresh_database(backend, tmp_path) as url:
            yield url
    elif backend == "sqlite":
        with fresh_database(backend, tmp_path, migrated(backend)) as url:
            yield url
    else:  # emptying a database is far quicker than making and dropping one
        yield emptied(migrated(backend))


@pytest.fixture(scope="session")
def share_routes():
    """FastAPI prepares each app's routes afresh, which takes longer than most tests do.

    Routes find their service through the request, so apps that are built alike can share them.
    """
    prepared = {}

    def share(app):
        openapi, *routes = app.router.routes
        alike = (*map(id, main.ROUTERS), main.ProblemApi)
        app.router.routes[:] = [openapi, *prepared.setdefault(alike, routes)]
        return app

    return share


@pytest.fixture
def start_app(database_url, share_routes):
    """Start an app in this process. It has no workers unless asked: see `run_jobs`."""
    with ExitStack() as running:

        def start(**settings):
            defaults = {"database_url": database_url, "job_workers": 0, "job_niceness": 0}
            app = share_routes(main.create_app(Settings(**defaults | settings)))
            return running.enter_context(TestClient(app, base_url="http://127.0.0.1"))

        yield start


@pytest.fixture
def client(start_app):
    return start_app()


@pytest.fixture
def service(client):
    return client.app.state.service


@pytest.fixture
def start_server(database_url, tmp_path):
    """Start `icfnn serve` with these arguments and settings, on the test's database."""
    with ExitStack() as running:

        def start(*arguments, **settings):
            defaults = {"database_url": database_url, "job_workers": 1, "job_niceness": 0}
            server = Server(
                tmp_path / "server.log", arguments, defaults | settings, forked=not arguments
            )
            running.enter_context(closing(server)).wait_until_ready()
            return server

        yield start


@pytest.fixture
def clock(monkeypatch):
    """The service's time, which stands still until it is set."""

    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return cls.instant

        @classmethod
        def set(cls, utc):
            cls.instant = datetime.fromisoformat(f"{utc}Z")

    Clock.set("2024-07-03 23:00")
    monkeypatch.setattr(database, "datetime", Clock)
    return Clock
