"""Run jobs in child processes, and watch over them."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY, InvalidError, ServiceError, translate
from icfnn_server.jobs import claims
from icfnn_server.jobs.claims import Claim, ClaimLostError, holding
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.queue import JOB_QUEUED, finish, forget_jobs
from icfnn_server.jobs.running import run_job
from icfnn_server.periodic import every, log_failure
from icfnn_server.processes import Child, ChildDiedError
from icfnn_server.settings import Settings

POLL_SECONDS = 0.5
IDLE_SECONDS = 300  # after which a child gives its memory back
GRACE_SECONDS = 1.0  # for a cancelled job to stop by itself, which spares its process


class Worker:
    """One child process, kept from job to job. The caller's thread is the job's heartbeat."""

    def __init__(self, database: Database, settings: Settings, stopping: threading.Event) -> None:
        self._database = database
        self._settings = settings
        self._stopping = stopping
        self.child = Child(threads=settings.job_threads, niceness=settings.job_niceness)

    def run_next(self) -> bool:
        """See one job to its end. False if none was ready."""
        claim = claims.claim_next(self._database, self._settings)
        if claim is not None:
            with suppress(ClaimLostError):
                self._run(claim)
        return claim is not None

    def _run(self, claim: Claim) -> None:
        if claim.kind not in HANDLERS:
            self._fail(claim, ServiceError(f"This icfnn cannot run a {claim.kind!r} job."))
            return
        run = self.child.submit(_run_in_child, self._settings, claim, HANDLERS[claim.kind])
        try:
            self._watch(claim, run)
        except ClaimLostError:
            wait([run], GRACE_SECONDS)
        finally:
            if not run.done():
                self.child.stop()

    def _watch(self, claim: Claim, run: Future[None]) -> None:
        limit = self._settings.job_time_limit_seconds
        deadline = time.monotonic() + limit
        while not wait([run], min(POLL_SECONDS, self._settings.job_lease_seconds / 4)).done:
            if time.monotonic() > deadline:
                reason = f"The job ran past {limit:g} seconds (ICFNN_JOB_TIME_LIMIT_SECONDS)."
                self._fail(claim, InvalidError(reason))
                return
            if self._stopping.is_set():
                self.child.stop()
                with holding(self._database, claim) as (session, job):
                    claims.requeue(session, job)
                return
            with suppress(*DATABASE_AWAY), holding(self._database, claim) as (_, job):
                claims.extend_lease(job, self._settings)
        if isinstance(error := run.exception(), Exception):
            with holding(self._database, claim) as (session, job):
                claims.record_death(session, job, _cause(error), self._settings)

    def _fail(self, claim: Claim, error: ServiceError) -> None:
        with holding(self._database, claim) as (session, job):
            finish(session, job, "failed", error)


def _cause(error: Exception) -> str:
    if isinstance(error, ChildDiedError):
        return f"Its worker process died ({error}), perhaps for lack of memory."
    return translate(error).detail


_child_database = cache(Database)


def _run_in_child(settings: Settings, claim: Claim, handler_name: str) -> None:
    run_job(_child_database(settings.database_url), settings, claim, handler_name)


@contextmanager
def local_workers(database: Database, settings: Settings) -> Iterator[None]:
    """Work through the queue until the block ends. Jobs that are cut short then go back to it."""
    stopping, queued = threading.Event(), threading.Event()
    database.subscribe(JOB_QUEUED, queued.set)
    threads = [
        threading.Thread(
            target=_work, args=(Worker(database, settings, stopping), stopping, queued), daemon=True
        )
        for _ in range(settings.job_workers)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        queued.set()
        for thread in threads:
            thread.join()


def _work(worker: Worker, stopping: threading.Event, queued: threading.Event) -> None:
    last_job = time.monotonic()
    while not stopping.is_set():
        try:
            if worker.run_next():
                last_job = time.monotonic()
                continue
        except Exception as error:
            log_failure("Running jobs", error)
            stopping.wait(2)
        if time.monotonic() - last_job > IDLE_SECONDS:
            worker.child.stop()
        if queued.wait(POLL_SECONDS) and not stopping.is_set():
            queued.clear()
    worker.child.stop()


@contextmanager
def queue_upkeep(database: Database, settings: Settings) -> Iterator[None]:
    def recover_jobs() -> None:
        claims.recover_abandoned(database, settings)

    def forget_old_jobs() -> None:
        with database.write() as session:
            forget_jobs(session, utc_now() - timedelta(days=settings.job_retention_days))

    with every(1, recover_jobs), every(600, forget_old_jobs):
        yield
