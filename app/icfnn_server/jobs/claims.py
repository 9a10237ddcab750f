"""The queue as a worker sees it.

Each run of a job holds a claim, and every write checks that the claim still stands. So a run
that was cancelled, or given up for dead, changes nothing, and two runs yield one result.
"""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from sqlalchemy import Exists, Select, exists, or_, select
from sqlalchemy.orm import Session, aliased

from icfnn_server.database import Database, announce, utc_now
from icfnn_server.errors import ServiceError
from icfnn_server.jobs.queue import JOB_QUEUED, finish
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.settings import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Claim:
    job_id: str
    kind: str
    token: str


class ClaimLostError(Exception):
    """The job was cancelled, or handed to another worker."""


@cache
def _behind_another() -> Exists:
    """Built once, since making an alias takes longer than the query that idle workers repeat."""
    earlier = aliased(JobRow)
    return exists().where(
        earlier.status.in_(UNFINISHED),
        earlier.serial_key == JobRow.serial_key,
        earlier.position < JobRow.position,
    )


def ready_jobs() -> Select[JobRow]:
    """The jobs that could start now, in the order that they should."""
    due = or_(JobRow.not_before.is_(None), JobRow.not_before <= utc_now())
    return (
        select(JobRow)
        .where(JobRow.status == "queued", due, ~_behind_another())
        .order_by(JobRow.background, JobRow.position)
    )


def claim_next(database: Database, settings: Settings) -> Claim | None:
    query = ready_jobs().limit(1)
    # Look first, so that an idle service never takes SQLite's one write lock.
    with database.read() as session:
        if session.scalar(query) is None:
            return None
    with database.write() as session:
        job = session.scalar(query.with_for_update(skip_locked=True, of=JobRow))
        if job is None:
            return None
        job.status, job.started_at, job.token = "running", utc_now(), uuid.uuid4().hex
        job.attempts += 1
        job.problem, job.lease_until = None, _lease_end(settings)
        return Claim(job.id, job.kind, job.token)


@contextmanager
def holding(database: Database, claim: Claim) -> Iterator[tuple[Session, JobRow]]:
    """A transaction in which the claim is sure to stand, or else `ClaimLostError`."""
    with database.write() as session:
        query = select(JobRow).filter_by(id=claim.job_id, token=claim.token)
        job = session.scalar(query.with_for_update())
        if job is None:
            raise ClaimLostError
        yield session, job


def renew_lease(database: Database, settings: Settings, claim: Claim) -> None:
    with holding(database, claim) as (_, job):
        job.lease_until = _lease_end(settings)


def _lease_end(settings: Settings) -> datetime:
    return utc_now() + timedelta(seconds=settings.job_lease_seconds)


def requeue(session: Session, job: JobRow, not_before: datetime | None = None) -> None:
    job.status, job.progress, job.not_before = "queued", 0.0, not_before
    job.token = job.lease_until = job.started_at = None
    announce(session, JOB_QUEUED)


def record_death(session: Session, job: JobRow, cause: str, settings: Settings) -> None:
    """Start the job again, unless it has now been cut short too often."""
    logger.warning("Job %s was interrupted. %s", job.id, cause)
    job.deaths += 1
    if job.deaths < settings.job_tries:
        requeue(session, job)
    else:
        reason = (
            f"The job was interrupted every time, and was given up after {job.deaths} tries "
            f"(ICFNN_JOB_TRIES). {cause}"
        )
        finish(session, job, "failed", ServiceError(reason))
