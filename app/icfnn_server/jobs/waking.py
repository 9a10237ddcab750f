"""Act on the queue at once when this process adds to it, and soon when another does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from icfnn_server.database import Database
from icfnn_server.jobs.queue import JOB_QUEUED
from icfnn_server.periodic import log_failure

LOOK_SECONDS = 0.5


@contextmanager
def whenever_queued(database: Database, chore: Callable[[], None]) -> Iterator[None]:
    """Do `chore` in a thread, so that a request never waits for it, until the block ends."""
    stopping, woken = threading.Event(), threading.Event()
    database.subscribe(JOB_QUEUED, woken.set)

    def repeat() -> None:
        failing = False
        while not stopping.is_set():
            try:
                chore()
                failing = False
            except Exception as error:
                if not failing:
                    log_failure(chore.__qualname__, error)
                failing = True
            woken.wait(LOOK_SECONDS)
            woken.clear()

    thread = threading.Thread(target=repeat, name=chore.__qualname__, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        woken.set()
        thread.join()
