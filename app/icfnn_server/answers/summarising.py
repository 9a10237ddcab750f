"""Bring the summaries and the watches up to date with the log, in short transactions.

Answering a request only appends to the log. This follows it: every few seconds in each process,
and before a track record is read.
"""

import threading

from sqlalchemy import select, update

from icfnn_server.answers import summaries, watches
from icfnn_server.answers.summaries import Loader
from icfnn_server.answers.tables import SummaryRow
from icfnn_server.database import Database, analyse_if_doubled
from icfnn_server.models.registry import lock_model
from icfnn_server.versions.tables import AnswerRow, ModelRow

ANSWERS_AT_ONCE = 5000

_summarising = threading.Lock()  # two threads would only do the same work, and one in vain


def names_behind(database: Database) -> list[str]:
    """The models whose summaries are not those of their logs."""
    new = select(ModelRow.name).where(ModelRow.summarised < ModelRow.last_answer)
    with database.read() as session:
        return list(session.scalars(new.union(select(SummaryRow.name).filter_by(is_stale=True))))


def catch_up(database: Database, load: Loader, name: str) -> None:
    """With all that the log held when this was called."""
    with database.read() as session:
        model = session.get(ModelRow, name)
    done, goal = (model.summarised, model.last_answer) if model else (0, 0)
    while done < goal:
        done = _add_new_answers(database, load, name)
    while _renew_stale_summary(database, load, name):
        pass


def take_step(database: Database, load: Loader, name: str) -> bool:
    """A short one. It says whether more is left than has come in meanwhile."""
    with database.read() as session:
        goal = session.get_one(ModelRow, name).last_answer
    is_behind = _add_new_answers(database, load, name) < goal
    return _renew_stale_summary(database, load, name) or is_behind


def _add_new_answers(database: Database, load: Loader, name: str) -> int:
    """Some of them. It gives the position that is reached. The slow part holds no lock."""
    with _summarising:
        with database.read() as session:
            log = session.get_one(ModelRow, name)
            if log.summarised == log.last_answer:
                return log.summarised
            query = select(AnswerRow.position, AnswerRow.version, AnswerRow.at, AnswerRow.inputs)
            query = query.filter_by(name=name).order_by(AnswerRow.position)
            new = query.where(AnswerRow.position.between(log.summarised + 1, log.last_answer))
            answers = session.execute(new.limit(ANSWERS_AT_ONCE)).all()
            is_last = len(answers) < ANSWERS_AT_ONCE
            reached = log.last_answer if is_last else answers[-1].position
            models = {v: load(name, v) for v in {each.version for each in answers}}
            latest = {v: watches.latest_inputs(session, name, v, m) for v, m in models.items()}
        sums = {
            bucket: summaries.sums_of_answers(models[bucket.version], own)
            for bucket, own in summaries.by_bucket(answers).items()
        }
        with database.write() as session:
            lock_model(session, name)
            now = session.get_one(ModelRow, name)
            if (now.summarised, now.erasures) != (log.summarised, log.erasures):
                return now.summarised  # another process was first, or some of these rows are gone
            for bucket, each in sums.items():
                summaries.add_to_summary(session, name, bucket, each)
            for version, model in models.items():
                watch = watches.watch_of(session, name, version, model)
                watches.renew_drift(watch, latest[version])
                if model.series:
                    watches.renew_health(session, watch, model)
            steps = (each // ANSWERS_AT_ONCE for each in (log.summarised, reached))
            analyse_if_doubled(session, AnswerRow, *steps)
            # Last, since new answers wait for this row from here until the commit.
            session.execute(update(ModelRow).filter_by(name=name).values(summarised=reached))
        return reached


def _renew_stale_summary(database: Database, load: Loader, name: str) -> bool:
    """One of them. It says whether there was one."""
    stale = select(SummaryRow).filter_by(is_stale=True, name=name).limit(1)
    with database.read() as session:
        if session.scalar(stale) is None:
            return False
    with database.write() as session:
        lock_model(session, name)
        if (row := session.scalar(stale)) is None:
            return False
        version, model = row.version, load(name, row.version)
        summaries.sum_again(session, row, model)
        if session.scalar(stale.filter_by(version=version)) is None:
            watch = watches.watch_of(session, name, version, model)
            watches.renew_health(session, watch, model)
            watches.renew_drift(watch, watches.latest_inputs(session, name, version, model))
    return True
