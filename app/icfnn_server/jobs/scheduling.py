"""Queue the service's own jobs when they are due.

A schedule is a column, in which each row notes when it is next due. APScheduler only looks for
rows that are due and queues them. So a run that was missed is simply overdue, a change of the
clocks moves nothing, and any number of processes can look at once.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC
from typing import TypeVar

from sqlalchemy import Select, exists, select
from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.periodic import log_failure
from icfnn_server.settings import Settings

Row = TypeVar("Row")
Look = Callable[[Database, Settings], None]

_BATCH = 50  # rows queued in one transaction


@contextmanager
def scheduling(database: Database, settings: Settings, *looks: Look) -> Iterator[None]:
    """Look for what is due: now, and from then on until the block ends."""
    if not settings.schedule_seconds:
        yield
        return
    from apscheduler.schedulers.background import BackgroundScheduler

    def try_to(look: Look) -> None:
        try:
            look(database, settings)
        except DATABASE_AWAY as error:
            log_failure("Queueing scheduled jobs", error)

    scheduler = BackgroundScheduler(timezone=UTC)
    for look in looks:
        scheduler.add_job(
            try_to,
            "interval",
            [look],
            seconds=settings.schedule_seconds,
            next_run_time=utc_now(),
            misfire_grace_time=None,
        )
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()


def enqueue_each(
    database: Database, settings: Settings, due: Select[Row], job_for: Callable[[Row], NewJob]
) -> None:
    """`job_for` also moves its row's time on. A job is not added while one like it is waiting."""
    # Look first, so that an idle service never takes SQLite's one write lock.
    while _any(database, due):
        with database.write() as session:
            lock_queue(session)
            rows = session.scalars(due.limit(_BATCH).with_for_update(skip_locked=True)).all()
            for job in map(job_for, rows):
                if not _is_waiting(session, job):
                    enqueue(session, job, settings)
        if len(rows) < _BATCH:
            return


def _any(database: Database, due: Select[Row]) -> bool:
    with database.read() as session:
        return bool(session.scalar(select(due.order_by(None).exists())))


def _is_waiting(session: Session, job: NewJob) -> bool:
    alike = JobRow.background, JobRow.kind == job.kind, JobRow.model == job.model
    return bool(session.scalar(select(exists().where(JobRow.status.in_(UNFINISHED), *alike))))
