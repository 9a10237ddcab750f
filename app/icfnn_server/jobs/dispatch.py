"""Where jobs run: beside the API, on Celery, or in a worker that asks the database."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import sleep

from icfnn_server.database import Database
from icfnn_server.jobs.chores import queue_upkeep
from icfnn_server.jobs.workers import local_workers
from icfnn_server.settings import Settings

logger = logging.getLogger(__name__)


@contextmanager
def dispatching(database: Database, settings: Settings) -> Iterator[None]:
    """An API process's part, until the block ends."""
    if settings.broker_url:
        from icfnn_server.jobs.broker import nudging

        starting_jobs = nudging(database, settings)
    else:
        starting_jobs = local_workers(database, settings)
    with queue_upkeep(database, settings), starting_jobs:
        yield


def work_until_stopped(database: Database, settings: Settings) -> int:
    """A worker process's part. SIGTERM or Ctrl-C ends it, and it returns the exit code."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logger.info("Worker started", extra={"concurrency": settings.job_workers})
    with suppress(KeyboardInterrupt), queue_upkeep(database, settings):
        if settings.broker_url:
            from icfnn_server.jobs.broker import run_celery_worker

            return run_celery_worker(database, settings)
        with local_workers(database, settings):
            while True:
                sleep(3600)
    return 0
