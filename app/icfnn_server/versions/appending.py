"""Append answers to the log. It is apart from reading them, since predictions wait for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from sqlalchemy import bindparam, insert, update

from icfnn_server.database import Database, utc_now
from icfnn_server.versions.tables import AnswerRow, ModelRow

_TAKE_POSITIONS = (
    update(ModelRow)
    .where(ModelRow.name == bindparam("model"))
    .values(last_answer=ModelRow.last_answer + bindparam("count"))
    .returning(ModelRow.last_answer)
)
_INSERT = insert(AnswerRow)


@dataclass(slots=True)
class NewAnswers:
    """Of one version: each row's id, and its inputs and its answer as JSON."""

    name: str
    version: int
    rows: Sequence[tuple[str, str, str]]


def append_answers(database: Database, groups: Sequence[NewAnswers]) -> None:
    """Raises `IntegrityError` if a version has been deleted since it answered."""
    by_name = attrgetter("name")
    with database.writer.begin() as connection:
        # In the order of their names, so that two processes never wait for each other's locks.
        for name, own in groupby(sorted(groups, key=by_name), by_name):
            rows = [(each.version, *row) for each in own for row in each.rows]
            taken = connection.execute(_TAKE_POSITIONS, {"model": name, "count": len(rows)})
            first, at = taken.scalar_one() - len(rows) + 1, utc_now()
            connection.execute(
                _INSERT,
                [
                    {
                        "name": name,
                        "position": position,
                        "id": id_,
                        "at": at,
                        "version": version,
                        "inputs": inputs,
                        "answer": answer,
                    }
                    for position, (version, id_, inputs, answer) in enumerate(rows, first)
                ],
            )
