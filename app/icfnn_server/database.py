"""Connections and transactions, alike on SQLite and PostgreSQL."""

import json
import re
import sqlite3
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qsl, unquote, urlencode

import sqlalchemy as sa
from pydantic_core import to_jsonable_python
from sqlalchemy.orm import DeclarativeBase, Session

from icfnn_server.setup_error import SetupError

MAX_INTEGER = 2**31 - 1  # PostgreSQL refuses to compare an integer column with more
SQLITE_BUSY_SECONDS = 30
SILENT_WRITER_SECONDS = 120
# Left to the system, a host that vanishes without closing its connections is awaited for hours.
POSTGRES_DEFAULTS = {
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}
_SEVERAL_HOSTS = re.compile(
    r"(postgres[\w+]*://(?:[^@/]*@)?)([^@/?]*,[^@/?]*)(/[^@?]*)?(?:\?(.*))?"
)
_HOST_AND_PORT = re.compile(r"\[?(.*?)\]?(?::(\d*))?")


def utc_now() -> datetime:
    return datetime.now(UTC)


class UtcDateTime(sa.TypeDecorator[datetime]):
    """An instant. SQLite would drop an offset without applying it, so only UTC is stored."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    # SQLite can alter only those constraints that have names.
    metadata = sa.MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: sa.Text,
        datetime: UtcDateTime,
        dict[str, Any]: sa.JSON(none_as_null=True),
    }


class Database:
    """Owns the transactions. Functions that are given a session never commit it."""

    def __init__(self, url: str) -> None:
        self.engine = _create_engine(url)
        self.writer = self.engine.execution_options(writing=True)
        self._listeners: defaultdict[str, list[Callable[[], None]]] = defaultdict(list)

    def read(self) -> Session:
        return Session(self.engine)

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Commit on leaving, unless by an exception. Keep it short: SQLite has one writer."""
        with Session(self.writer, expire_on_commit=False) as session, session.begin():
            yield session
        for topic in session.info.get("topics", ()):
            for listener in self._listeners[topic]:
                listener()

    def subscribe(self, topic: str, listener: Callable[[], None]) -> None:
        """Call `listener` after each commit, in this process, that announced `topic`."""
        self._listeners[topic].append(listener)

    def close(self) -> None:
        self.engine.dispose()


def announce(session: Session, topic: str) -> None:
    session.info.setdefault("topics", set()).add(topic)


def lock(session: Session, name: str) -> None:
    """Hold `name` until this writing transaction ends. On SQLite it holds everything already."""
    if session.connection().dialect.name == "postgresql":
        key = sa.literal(zlib.crc32(name.encode()), sa.BigInteger)
        session.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def analyse_if_doubled(session: Session, table: type[Base], before: int, after: int) -> None:
    """`before` and `after` count what has been added to it.

    Until autovacuum has measured a table that grows fast, PostgreSQL takes it for a small one, and
    sorts all of it to find the latest rows.
    """
    has_doubled = before.bit_length() < after.bit_length()
    if has_doubled and session.connection().dialect.name == "postgresql":
        session.execute(sa.text(f"ANALYZE (SKIP_LOCKED) {table.__tablename__}"))


def _create_engine(text: str) -> sa.Engine:
    try:
        url = sa.make_url(_with_hosts_in_query(text))
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    options = {"json_serializer": _to_json, "hide_parameters": True, "max_overflow": 15}
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return _sqlite_engine(url, options)
    # After a raw @ in a password, the rest of it would be taken for the host, and be shown.
    if url.get_backend_name() in ("postgresql", "postgres") and "@" not in (url.host or ""):
        return _postgres_engine(url, options)
    raise SetupError(
        "ICFNN_DATABASE_URL must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME, "
        "with the password percent-encoded."
    )


def _with_hosts_in_query(text: str) -> str:
    """libpq takes `HOST:PORT,HOST:PORT`, but SQLAlchemy takes several only in the query."""
    if not (found := _SEVERAL_HOSTS.fullmatch(text)):
        return text
    start, hosts, name, given = found.groups("")
    query = dict(parse_qsl(given))
    pairs = [each for host in hosts.split(",") if (each := _HOST_AND_PORT.fullmatch(host))]
    query["host"] = ",".join(unquote(pair[1]) for pair in pairs)
    query["port"] = ",".join(pair[2] or query.get("port", "") for pair in pairs)
    query.setdefault("target_session_attrs", "read-write")  # a standby would refuse every change
    return f"{start}{name or '/'}?{urlencode(query)}"


def _to_json(value: Any) -> str:
    return json.dumps(to_jsonable_python(value, inf_nan_mode="null"))


def _postgres_engine(url: sa.URL, options: dict[str, Any]) -> sa.Engine:
    url = url.set(drivername="postgresql+psycopg", query={**POSTGRES_DEFAULTS, **url.query})
    # PgBouncer may give each transaction another connection, without the statements prepared here.
    unprepared = {"prepare_threshold": None}
    try:
        engine = sa.create_engine(url, pool_pre_ping=True, connect_args=unprepared, **options)
    except ImportError:
        raise SetupError(
            "PostgreSQL needs the package psycopg. "
            "Install icfnn with its postgres extra: pip install '.[postgres]'."
        ) from None
    sa.event.listen(engine, "begin", _begin_postgres)
    return engine


def _begin_postgres(connection: sa.Connection) -> None:
    # A machine that freezes as it writes must not keep its locks from the others for good.
    if connection.get_execution_options().get("writing"):
        connection.exec_driver_sql(
            f"SET LOCAL idle_in_transaction_session_timeout = '{SILENT_WRITER_SECONDS}s'"
        )


def _sqlite_engine(url: sa.URL, options: dict[str, Any]) -> sa.Engine:
    path = Path(str(url.database)).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot make the folder {path.parent}: {error.strerror}.") from None
    engine = sa.create_engine(
        url.set(database=str(path)),
        connect_args={"timeout": SQLITE_BUSY_SECONDS, "isolation_level": None},
        **options,
    )
    sa.event.listen(engine, "connect", _configure_sqlite)
    sa.event.listen(engine, "begin", _begin_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
    # Processes that turn a new file to WAL together fail at once, whatever the busy timeout.
    deadline = time.monotonic() + SQLITE_BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _begin_sqlite(connection: sa.Connection) -> None:
    # A writer takes its lock first, since a reader that turns writer fails without waiting.
    writing = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
