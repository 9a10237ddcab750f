"""Append answers to the log. It is apart from reading them, since predictions wait for it.

All the rows go to the database as one JSON array, in plain SQL. A statement for each row, or one
that SQLAlchemy prepares, would cost more than the prediction.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic_core import to_json
from sqlalchemy import Connection

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY

_Row = tuple[int, str, str, str]

_INTO = "INSERT INTO answers (name, position, at, version, id, inputs, answer)"
_POSTGRESQL = f"""
    WITH log AS (
        UPDATE models SET last_answer = last_answer + %(count)s WHERE name = %(name)s
        RETURNING name, last_answer - %(count)s AS before
    )
    {_INTO}
    SELECT name, before + place, %(at)s::timestamp, (row->>0)::int, row->>1, row->>2, row->>3
    FROM log, jsonb_array_elements(%(rows)s::jsonb) WITH ORDINALITY AS rows(row, place)
"""
_SQLITE = (
    f"""
    {_INTO}
    SELECT name, last_answer + key + 1, :at, json_extract(value, '$[0]'),
        json_extract(value, '$[1]'), json_extract(value, '$[2]'), json_extract(value, '$[3]')
    FROM models, json_each(:rows) WHERE name = :name
    """,
    "UPDATE models SET last_answer = last_answer + :count WHERE name = :name",
)


@dataclass(slots=True)
class NewAnswers:
    """Of one version: each row's id, and its inputs and its answer as JSON."""

    name: str
    version: int
    rows: Sequence[tuple[str, str, str]]


class Appender:
    """For one thread."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._kept: Connection | None = None

    def append(self, groups: Sequence[NewAnswers]) -> None:
        """All or none. Raises `IntegrityError` if a version has been deleted since it answered."""
        by_name: dict[str, list[_Row]] = defaultdict(list)
        for each in groups:
            by_name[each.name] += [(each.version, *row) for row in each.rows]
        if len(by_name) == 1 and self._database.engine.dialect.name == "postgresql":
            self._append_in_one_trip(*by_name.popitem())
            return
        with self._database.writer.begin() as connection:
            # In the order of their names, so that two processes never wait for each other's locks.
            for name in sorted(by_name):
                _append(connection, name, by_name[name])

    def close(self) -> None:
        kept, self._kept = self._kept, None
        if kept is not None:
            kept.close()

    def _append_in_one_trip(self, name: str, rows: list[_Row]) -> None:
        """A connection from the pool would take three more: to check it, to begin and to commit.

        If the kept one has been lost, another is tried. At worst the rows are then logged twice,
        as they would be if their callers tried again.
        """
        if self._kept is not None:
            try:
                return _append(self._kept, name, rows)
            except DATABASE_AWAY:
                self.close()
        self._kept = self._database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            return _append(self._kept, name, rows)
        except DATABASE_AWAY:
            self.close()
            raise


def _append(connection: Connection, name: str, rows: list[_Row]) -> None:
    at = f"{utc_now():%Y-%m-%d %H:%M:%S.%f}"  # as SQLAlchemy writes it to SQLite
    values = {"name": name, "at": at, "count": len(rows), "rows": to_json(rows).decode()}
    for statement in _SQLITE if connection.dialect.name == "sqlite" else [_POSTGRESQL]:
        connection.exec_driver_sql(statement, values)
