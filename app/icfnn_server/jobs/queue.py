"""The queue as a caller sees it: add a job, look at it, cancel it."""

import hashlib
import logging
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from typing import Any

from pydantic_core import to_json
from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from icfnn_server.alerts.raising import Condition, begin_condition, end_condition, raise_alert
from icfnn_server.database import announce, lock, utc_now
from icfnn_server.errors import BusyError, ConflictError, InvalidError, NotFoundError, ServiceError
from icfnn_server.jobs.tables import UNFINISHED, JobInputRow, JobRow, JobStatus
from icfnn_server.settings import Settings

JOB_QUEUED = "job queued"
# How an alert names each kind of job, before its model's name.
_ACTIVITIES = {
    "train": "The training of",
    "observe": "Learning observations for",
    "upkeep": "The upkeep of",
    "refresh": "The refresh of",
    "backtest": "The backtest of",
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class NewJob:
    """Work to be done by the handler of `kind`, which is given `payload` and `data`.

    unique_key: while a job of this kind and key is remembered, no second one is made,
        unless that one was requested and failed by the service's fault.
    serial_key: jobs that share it run one at a time, in the order that they came.
    background: the service's own work. It waits for requested jobs, and is never refused.
    remarks: more of the payload, in which a request may differ and still be the same one.
    """

    kind: str
    payload: Mapping[str, Any]
    data: bytes = b""
    model: str | None = None
    unique_key: str | None = None
    serial_key: str | None = None
    not_before: datetime | None = None
    background: bool = False
    remarks: Mapping[str, Any] | None = None

    def fingerprint(self) -> str:
        digest = hashlib.sha256(to_json([self.model, self.payload]))
        digest.update(self.data)
        return digest.hexdigest()


def lock_queue(session: Session) -> None:
    """Until this transaction ends, no other adds a job or deletes what jobs are for.

    Locks are taken in one order: the queue, a job, a stock, a model.
    """
    lock(session, "queue")


def enqueue(session: Session, job: NewJob, settings: Settings) -> JobRow:
    """Add the job, or return the one that already has its unique key."""
    row = _row_of(job)
    if earlier := _holder_of_key(session, row):
        return earlier
    if not job.background:
        _check_room(session, settings.job_queue_size)
    session.add(row)
    session.flush()
    if job.data:
        session.add(JobInputRow(job_id=row.id, data=job.data))
    announce(session, JOB_QUEUED)
    return row


def run_once(session: Session, job: NewJob, work: Callable[[JobRow], None]) -> JobRow:
    """Do quick work in this transaction, unless a job already has its unique key.

    `work` fills in the result of the job that it is remembered as.
    """
    row = _row_of(job)
    if earlier := _holder_of_key(session, row):
        return earlier
    row.started_at, row.attempts, row.progress = utc_now(), 1, 1.0
    work(row)
    row.status, row.created_at, row.finished_at = "succeeded", row.started_at, utc_now()
    session.add(row)
    return row


def _row_of(job: NewJob) -> JobRow:
    key = job.unique_key and f"{job.kind}:{job.unique_key}"
    return JobRow(
        id=uuid.uuid4().hex,
        kind=job.kind,
        payload={**job.payload, **(job.remarks or {})},
        model=job.model,
        unique_key=key,
        fingerprint=job.fingerprint() if key and not job.background else None,
        serial_key=job.serial_key,
        not_before=job.not_before,
        background=job.background,
    )


def _holder_of_key(session: Session, row: JobRow) -> JobRow | None:
    """The earlier job that answers for this one. It locks the queue."""
    lock_queue(session)
    holder = select(JobRow).filter_by(unique_key=row.unique_key)
    if not row.unique_key or (earlier := session.scalar(holder)) is None:
        return None
    if row.fingerprint != earlier.fingerprint:
        raise InvalidError(
            "This Idempotency-Key was already used for a different request. Send a new key.",
            code="idempotency_key_reused",
        )
    if earlier.orphaned:
        raise ConflictError(
            f"This Idempotency-Key belongs to job {earlier.id}, whose model or version has "
            "since been deleted. To do the work again, send a new key.",
            code="idempotency_key_reused",
        )
    problem = earlier.problem if earlier.status == "failed" else None
    if problem and problem["status"] >= HTTPStatus.INTERNAL_SERVER_ERROR and not row.background:
        earlier.unique_key = None  # it stored nothing, and the fault was not the caller's
        session.flush()
        return None
    return earlier


def _check_room(session: Session, size: int) -> None:
    waiting = select(func.count()).where(JobRow.status == "queued", ~JobRow.background)
    if session.execute(waiting).scalar_one() >= size:
        raise BusyError(
            f"The job queue is full: it holds at most {size} waiting jobs (ICFNN_JOB_QUEUE_SIZE). "
            "Try again later.",
            headers={"Retry-After": "10"},
        )


def get_job(session: Session, job_id: str, *, for_update: bool = False) -> JobRow:
    query = select(JobRow).filter_by(id=job_id)
    job = session.scalar(query.with_for_update() if for_update else query)
    if job is None:
        raise NotFoundError(f"There is no job {job_id!r}.", code="job_not_found")
    return job


def cancel_job(session: Session, job_id: str) -> JobRow:
    """Takes effect at once: whatever a worker still does for the job is not stored."""
    job = get_job(session, job_id, for_update=True)
    if job.status in UNFINISHED:
        finish(session, job, "cancelled")
    elif job.status != "cancelled":
        raise ConflictError(f"Job {job_id} has already {job.status}, so it cannot be cancelled.")
    return job


def orphan_jobs(
    session: Session, model: str, kinds: Collection[str], version: int | None = None
) -> None:
    """For the transaction that deletes what these jobs are for, or the `version` that one made.

    Those that are unfinished are cancelled, so none can work on a later thing of the same name.
    """
    lock_queue(session)
    theirs = [JobRow.model == model, JobRow.kind.in_(kinds)]
    theirs += [] if version is None else [JobRow.version == version]
    unfinished = select(JobRow).where(*theirs, JobRow.status.in_(UNFINISHED))
    for job in session.scalars(unfinished.order_by(JobRow.position).with_for_update()).all():
        finish(session, job, "cancelled")
    keyed = update(JobRow).where(*theirs, JobRow.unique_key.is_not(None))
    session.execute(keyed.values(orphaned=True))
    for kind in kinds if version is None else ():
        end_condition(session, "job_failed", f"{kind} {model}", None)


def finish(
    session: Session, job: JobRow, status: JobStatus, error: ServiceError | None = None
) -> None:
    if error:
        logger.warning("Job %s failed: %s", job.id, error.detail)
    job.status, job.finished_at = status, utc_now()
    job.problem = error.members() if error else None
    job.token = job.lease_until = None
    session.execute(delete(JobInputRow).filter_by(job_id=job.id))
    _alert_of_end(session, job)


def _alert_of_end(session: Session, job: JobRow) -> None:
    """A scheduled job may fail again and again, which is one condition until one succeeds."""
    subject, details = f"{job.kind} {job.model}", {"job": job.id, "kind": job.kind}
    work = f"{_ACTIVITIES.get(job.kind, 'A job for')} {job.model}"
    if job.status == "succeeded":
        end_condition(session, "job_failed", subject, f"{work} has succeeded again.")
    elif job.status == "failed":
        message = f"{work} failed, so there is no new result. {job.error}"
        if job.background:
            message += " It will be tried again on its schedule."
            begin_condition(session, Condition("job_failed", subject, job.model, message, details))
        else:
            raise_alert(session, "job_failed", job.model, message, details)


def forget_jobs(session: Session, finished_before: datetime) -> None:
    session.execute(delete(JobRow).where(JobRow.finished_at < finished_before))
