"""Run jobs in child processes, and watch over them."""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache

from icfnn_server.database import Database
from icfnn_server.errors import DATABASE_AWAY, InvalidError, ServiceError, translate
from icfnn_server.jobs import claims
from icfnn_server.jobs.claims import Claim, ClaimLostError, holding
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.queue import finish
from icfnn_server.jobs.running import run_job
from icfnn_server.jobs.waking import whenever_queued
from icfnn_server.logs import configure_logging, log_context
from icfnn_server.periodic import every, log_failure
from icfnn_server.processes import IDLE_SECONDS, Child, ChildDiedError, Children
from icfnn_server.settings import Settings

HEARTBEAT_SECONDS = 0.5
GRACE_SECONDS = 1.0  # for a cancelled job to stop by itself, which spares its process

logger = logging.getLogger(__name__)


class WorkerPool:
    """Runs up to `job_workers` jobs at once. Each calling thread is its job's heartbeat."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._stopping = threading.Event()
        self._slots = threading.Semaphore(settings.job_workers)
        self._children = Children(threads=settings.job_threads, niceness=settings.job_niceness)

    def run_ready_jobs(self) -> None:
        with self._slots:
            while not self._stopping.is_set():
                claim = claims.claim_next(self._database, self._settings)
                if claim is None:
                    return
                with log_context(job_id=claim.job_id), self._children.lend() as child:
                    logger.info("Job %s (%s) started", claim.job_id, claim.kind)
                    with suppress(ClaimLostError):
                        self._run(claim, child)

    def stop(self) -> None:
        """Take no more jobs, and hand the running ones back to the queue. Does not wait."""
        self._stopping.set()

    def retire_idle(self, seconds: float = IDLE_SECONDS) -> None:
        self._children.retire_idle(seconds)

    def close(self) -> None:
        self.retire_idle(0)

    def _run(self, claim: Claim, child: Child) -> None:
        if claim.kind not in HANDLERS:
            self._fail(
                claim,
                ServiceError(
                    f"The worker's release of icfnn does not know jobs of the kind {claim.kind!r}. "
                    "Upgrade the worker."
                ),
            )
            return
        run = child.submit(_run_in_child, self._settings, claim, HANDLERS[claim.kind])
        try:
            self._watch(claim, child, run)
        except ClaimLostError:
            wait([run], GRACE_SECONDS)
        finally:
            if not run.done():
                child.stop()

    def _watch(self, claim: Claim, child: Child, run: Future[None]) -> None:
        limit = self._settings.job_time_limit_seconds
        deadline = time.monotonic() + limit
        while not wait([run], min(HEARTBEAT_SECONDS, self._settings.job_lease_seconds / 4)).done:
            # The child is stopped first, since it may hold the job's row.
            if time.monotonic() > deadline:
                child.stop()
                reason = (
                    f"The job was stopped at its time limit of {limit:g} seconds. Use fewer rows "
                    "or rules, or raise ICFNN_JOB_TIME_LIMIT_SECONDS."
                )
                self._fail(claim, InvalidError(reason))
                return
            if self._stopping.is_set():
                child.stop()
                with holding(self._database, claim) as (session, job):
                    claims.requeue(session, job)
                return
            with suppress(*DATABASE_AWAY):
                claims.renew_lease(self._database, self._settings, claim)
        if isinstance(error := run.exception(), Exception):
            log_failure(f"Job {claim.job_id}", error)
            with holding(self._database, claim) as (session, job):
                claims.record_death(session, job, _cause(error), self._settings)

    def _fail(self, claim: Claim, error: ServiceError) -> None:
        with holding(self._database, claim) as (session, job):
            finish(session, job, "failed", error)


def _cause(error: Exception) -> str:
    if isinstance(error, ChildDiedError):
        return f"Its worker process {error.account}"
    return translate(error).detail


_child_database = cache(Database)


def _run_in_child(settings: Settings, claim: Claim, handler_name: str) -> None:
    configure_logging(settings)
    with log_context(job_id=claim.job_id):
        run_job(_child_database(settings.database_url), settings, claim, handler_name)


@contextmanager
def worker_pool(database: Database, settings: Settings) -> Iterator[WorkerPool]:
    with closing(WorkerPool(database, settings)) as pool, every(10, pool.retire_idle):
        yield pool


@contextmanager
def local_workers(database: Database, settings: Settings) -> Iterator[None]:
    """Work through the queue until the block ends. Jobs that are cut short then go back to it."""
    with worker_pool(database, settings) as pool, ExitStack() as threads:
        for _ in range(settings.job_workers):
            threads.enter_context(whenever_queued(database, pool.run_ready_jobs))
        threads.callback(pool.stop)
        yield
