"""Chores that repeat in the background."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import wraps

from icfnn_server.errors import DATABASE_AWAY

logger = logging.getLogger(__name__)


@contextmanager
def every(
    seconds: float, chore: Callable[[], object], woken: threading.Event | None = None
) -> Iterator[None]:
    """Do `chore` in a thread, again and again, until the block ends. Failures don't stop it.

    Setting `woken` cuts the pause short.
    """
    stopping, pause = threading.Event(), woken or threading.Event()

    def repeat() -> None:
        failing = False
        while True:
            pause.wait(seconds)
            pause.clear()
            if stopping.is_set():
                return
            try:
                chore()
            except Exception as error:
                if not failing:
                    log_failure(chore.__qualname__, error)
                failing = True
            else:
                failing = False

    thread = threading.Thread(target=repeat, name=chore.__qualname__, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        pause.set()
        thread.join()


def until_done(seconds: float, chore: Callable[[], bool]) -> AbstractContextManager[None]:
    """As `every`, for a chore that does a little at a time and says whether more is left."""
    woken = threading.Event()

    @wraps(chore)
    def go_on() -> None:
        if chore():
            woken.set()

    return every(seconds, go_on, woken)


def log_failure(activity: str, error: Exception) -> None:
    if isinstance(error, DATABASE_AWAY):
        logger.warning(
            "%s failed because of a database error: %s", activity, getattr(error, "orig", error)
        )
    else:
        logger.error("%s failed", activity, exc_info=error)
