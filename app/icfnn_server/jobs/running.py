"""Run a claimed job to its end, in the calling process."""

import logging
import pkgutil
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from http import HTTPStatus

from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY, UnavailableError, translate
from icfnn_server.jobs import claims
from icfnn_server.jobs.claims import Claim, ClaimLostError, holding
from icfnn_server.jobs.handlers import Handler, RetryLaterError, Store, Work
from icfnn_server.jobs.queue import finish, get_job
from icfnn_server.jobs.tables import JobInputRow, JobRow
from icfnn_server.memory import loading_for_good
from icfnn_server.settings import Settings

PROGRESS_SECONDS = 0.25
OUTAGE_SECONDS = 0.5  # between looks at a database that is away
WRITE_TRIES = 3

logger = logging.getLogger(__name__)


def run_job(database: Database, settings: Settings, claim: Claim, handler_name: str) -> None:
    with suppress(ClaimLostError):
        try:
            store = _handler(handler_name)(_load(database, settings, claim))
            _write(database, settings, claim, partial(_succeed, store))
            logger.info("Job %s succeeded", claim.job_id)
        except ClaimLostError:
            raise
        except Exception as error:
            _write(database, settings, claim, partial(_record_failure, error, settings))


def _handler(name: str) -> Handler:
    is_loaded = name.partition(":")[0] in sys.modules
    with nullcontext() if is_loaded else loading_for_good():
        handler: Handler = pkgutil.resolve_name(name)
    return handler


def _write(
    database: Database, settings: Settings, claim: Claim, change: Callable[[Session, JobRow], None]
) -> None:
    """Wait out an outage, which would otherwise cost all the work that the job has done."""
    for tries_left in reversed(range(WRITE_TRIES)):
        try:
            with holding(database, claim) as (session, job):
                change(session, job)
            return
        except DATABASE_AWAY:
            if not tries_left:
                raise
            logger.warning(
                "Job %s waits for the database to become available, to store its result",
                claim.job_id,
            )
            _wait_for_database(database, settings, claim)


def _wait_for_database(database: Database, settings: Settings, claim: Claim) -> None:
    """Only the job's time limit bounds this."""
    while True:
        with suppress(*DATABASE_AWAY):
            return claims.renew_lease(database, settings, claim)
        time.sleep(OUTAGE_SECONDS)


def _load(database: Database, settings: Settings, claim: Claim) -> Work:
    with database.read() as session:
        upload = session.get(JobInputRow, claim.job_id)
        job = get_job(session, claim.job_id)
    if job.token != claim.token:
        raise ClaimLostError
    data = upload.data if upload else b""
    progress = _reporter(database, claim)
    return Work(job.payload, data, job.attempts, database, settings, progress, claim)


def _reporter(database: Database, claim: Claim) -> Callable[[float], None]:
    due = 0.0

    def report(progress: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            with suppress(*DATABASE_AWAY), holding(database, claim) as (_, job):
                job.progress = min(max(job.progress, float(progress)), 1.0)
            due = time.monotonic() + PROGRESS_SECONDS

    return report


def _succeed(store: Store, session: Session, job: JobRow) -> None:
    outcome = store(session)
    job.result, job.version, job.progress = outcome.result, outcome.version, 1.0
    finish(session, job, "succeeded")


def _record_failure(error: Exception, settings: Settings, session: Session, job: JobRow) -> None:
    if isinstance(error, RetryLaterError):
        claims.requeue(session, job, utc_now() + error.delay)
        job.problem = UnavailableError(str(error)).members()
        return
    problem = translate(error)
    if problem is not error and problem.status >= 500:
        logger.error("Job %s raised an error", job.id, exc_info=error)
    if isinstance(error, DATABASE_AWAY) and problem.status != HTTPStatus.INSUFFICIENT_STORAGE:
        claims.record_death(session, job, problem.detail, settings)
    else:
        finish(session, job, "failed", problem)
