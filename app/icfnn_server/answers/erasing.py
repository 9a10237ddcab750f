"""Erase answers, on request or by age. Their outcomes and their part in the record go with them."""

from contextlib import suppress
from datetime import timedelta

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from icfnn_server.answers.schemas import AnswerFilter
from icfnn_server.answers.summaries import by_bucket, mark_stale
from icfnn_server.database import Database, utc_now
from icfnn_server.errors import NotFoundError
from icfnn_server.models.catalog import get_model
from icfnn_server.models.registry import ERASED_AT_ONCE, lock_model
from icfnn_server.settings import Settings
from icfnn_server.versions.tables import AnswerRow, ModelRow

_LONGEST_REACH = 3e9  # seconds


def erase_answers(database: Database, name: str, wanted: AnswerFilter) -> None:
    """Those that the log holds now."""
    with database.read() as session:
        last = session.scalar(select(ModelRow.last_answer).filter_by(name=name)) or 0
    while erase_some(database, name, wanted, last):
        pass


def erase_some(database: Database, name: str, wanted: AnswerFilter, last: int) -> bool:
    """Among the answers up to the position `last`. It says whether there may be more."""
    query = select(AnswerRow.position, AnswerRow.version, AnswerRow.at).filter_by(name=name)
    with database.write() as session:
        lock_model(session, name)
        found = session.execute(query.where(*wanted.conditions()).limit(ERASED_AT_ONCE))
        if not (answers := [each for each in found if each.position <= last]):
            return False
        positions = AnswerRow.position.in_([each.position for each in answers])
        session.execute(delete(AnswerRow).filter_by(name=name).where(positions))
        mark_stale(session, name, by_bucket(answers))
        session.execute(
            update(ModelRow).filter_by(name=name).values(erasures=ModelRow.erasures + 1)
        )
    return True


def erase_expired(database: Database, settings: Settings) -> bool:
    """Some of each model's. It says whether there may be more."""
    wanted = AnswerFilter(end=(end := utc_now() - timedelta(days=settings.answer_retention_days)))
    has_expired = select(AnswerRow).where(AnswerRow.name == ModelRow.name, *wanted.conditions())
    logs = select(ModelRow.name, ModelRow.last_answer).where(ModelRow.last_answer > 0)
    with database.read() as session:
        found = session.execute(logs.where(has_expired.exists())).all()
        ends = [(name, last, end - _reach(session, name)) for name, last in found]
    erased = [erase_some(database, name, AnswerFilter(end=own), last) for name, last, own in ends]
    return any(erased)


def _reach(session: Session, name: str) -> timedelta:
    """A forecast's days of retention start when its last step is due."""
    with suppress(NotFoundError):
        newest = get_model(session, name)
        if newest.forecaster:
            seconds = newest.forecaster.step_seconds * newest.options["horizon"]
            return timedelta(seconds=min(seconds, _LONGEST_REACH))
    return timedelta()
