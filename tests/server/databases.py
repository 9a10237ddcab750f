"""Fresh databases of either kind."""

import os
import shutil
import sqlite3
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from icfnn_server.database import Base

BACKENDS = ("sqlite", "postgresql")
# For a slow test that needs only one: PostgreSQL refuses more than SQLite does.
STRICTEST = "postgresql" if os.environ.get("ICFNN_TEST_POSTGRES_URL") else "sqlite"


@contextmanager
def fresh_database(backend, folder, template=None):
    """The URL of an empty database, or of a copy of the SQLite one at the URL `template`."""
    if backend == "sqlite":
        path = folder / "data" / "icfnn.db"
        if template:
            shutil.copytree(Path(sa.make_url(template).database).parent, path.parent)
        yield f"sqlite:///{path}"
        return
    name = f"icfnn_test_{uuid.uuid4().hex}"
    _administer(f"CREATE DATABASE {name}")
    _administer(f"ALTER DATABASE {name} SET synchronous_commit = off")
    try:
        yield _server_url().set(database=name).render_as_string(hide_password=False)
    finally:
        _administer(f"DROP DATABASE {name} WITH (FORCE)")


def emptied(url):
    """`url`, once its PostgreSQL database is again as the migrations left it."""
    tables = [each.name for each in Base.metadata.sorted_tables if each.name != "alert_secret"]
    _administer(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
        "WHERE datname = current_database() AND pid != pg_backend_pid();"
        + "".join(f"DELETE FROM {table};" for table in reversed(tables))
        + "SELECT setval(oid, 1, false) FROM pg_class WHERE relkind = 'S'",
        url,
    )
    return url


def restore(url, sample):
    """Fill a new SQLite database with what a release wrote."""
    path = Path(url.removeprefix("sqlite:///"))
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(Path(__file__).with_name(sample).read_text("utf-8"))


@contextmanager
def outage(database):
    """This one database refuses connections until the block ends."""
    name = database.engine.url.database
    if database.engine.dialect.name == "sqlite":
        folder = Path(name).parent
        moved = folder.rename(folder.with_name("away"))
        database.engine.dispose()
        yield
        moved.rename(folder)
    else:
        _administer(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        _administer(
            f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        try:
            yield
        finally:  # later tests use the same database
            _administer(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def _server_url():
    if not (url := os.environ.get("ICFNN_TEST_POSTGRES_URL")):
        pytest.skip("ICFNN_TEST_POSTGRES_URL names no PostgreSQL server")
    return sa.make_url(url)


def _administer(statement, url=None):
    engine = sa.create_engine(
        url or _server_url(), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    )
    with engine.connect() as connection:
        connection.exec_driver_sql(statement)
