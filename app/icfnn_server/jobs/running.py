"""Run a claimed job to its end, in the calling process."""

import logging
import pkgutil
import time
from collections.abc import Callable
from contextlib import suppress

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY, UnavailableError, translate
from icfnn_server.jobs.claims import Claim, ClaimLostError, holding, record_death, requeue
from icfnn_server.jobs.handlers import Handler, RetryLaterError, Work
from icfnn_server.jobs.queue import finish, get_job
from icfnn_server.jobs.tables import JobInputRow
from icfnn_server.settings import Settings

PROGRESS_SECONDS = 0.25

logger = logging.getLogger(__name__)


def run_job(database: Database, settings: Settings, claim: Claim, handler_name: str) -> None:
    with suppress(ClaimLostError):
        try:
            handler: Handler = pkgutil.resolve_name(handler_name)
            store = handler(_load(database, settings, claim))
            with holding(database, claim) as (session, job):
                outcome = store(session)
                job.result, job.version, job.progress = outcome.result, outcome.version, 1.0
                finish(session, job, "succeeded")
        except ClaimLostError:
            raise
        except Exception as error:
            _record_failure(database, settings, claim, error)


def _load(database: Database, settings: Settings, claim: Claim) -> Work:
    with database.read() as session:
        upload = session.get(JobInputRow, claim.job_id)
        job = get_job(session, claim.job_id)
    if job.token != claim.token:
        raise ClaimLostError
    data = upload.data if upload else b""
    return Work(job.payload, data, job.attempts, database, settings, _reporter(database, claim))


def _reporter(database: Database, claim: Claim) -> Callable[[float], None]:
    due = 0.0

    def report(progress: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            with suppress(*DATABASE_AWAY), holding(database, claim) as (_, job):
                job.progress = min(max(job.progress, float(progress)), 1.0)
            due = time.monotonic() + PROGRESS_SECONDS

    return report


def _record_failure(database: Database, settings: Settings, claim: Claim, error: Exception) -> None:
    with holding(database, claim) as (session, job):
        if isinstance(error, RetryLaterError):
            requeue(session, job, utc_now() + error.delay)
            job.problem = UnavailableError(str(error)).members()
            return
        problem = translate(error)
        if problem is not error and problem.status >= 500:
            logger.error("Job %s failed", claim.job_id, exc_info=error)
        if isinstance(error, DATABASE_AWAY):
            record_death(session, job, problem.detail, settings)
        else:
            finish(session, job, "failed", problem)
