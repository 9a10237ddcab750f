"""Act on the queue at once when this process adds to it, and soon when another does."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager

from icfnn_server.database import Database
from icfnn_server.jobs.queue import JOB_QUEUED
from icfnn_server.periodic import every

LOOK_SECONDS = 0.5


def whenever_queued(database: Database, chore: Callable[[], None]) -> AbstractContextManager[None]:
    """Do `chore` in a thread, so that a request never waits for it, until the block ends."""
    woken = threading.Event()
    woken.set()  # jobs may be waiting already
    database.subscribe(JOB_QUEUED, woken.set)
    return every(LOOK_SECONDS, chore, woken)
