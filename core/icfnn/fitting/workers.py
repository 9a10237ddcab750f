"""Runs independent fits side by side, reports progress, and stops them when told to."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from icfnn.numerics.blas import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

# Called often, on the caller's thread, with the share of the work done. It may raise to cancel.
Progress = Callable[[float], None]

# With fewer rows than this, threads spend their time waiting for the interpreter lock.
ROWS_WORTH_THREADS = 2000
MAX_THREADS = 8


class _StoppedError(Exception):
    pass


class Workers:
    def __init__(self, pool: ThreadPoolExecutor, progress: Progress | None) -> None:
        self._pool = pool
        self._progress = progress
        self._done = 0.0
        self._stopped = Event()

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], until: float
    ) -> list[Result]:
        """Results in the order of `items`. Progress moves on to `until` as they finish."""
        futures = [self._pool.submit(function, item) for item in items]
        start = self._done
        try:
            while pending := wait(futures, timeout=0.1).not_done:
                self._report(until - (until - start) * len(pending) / len(futures))
            self._report(until)
            return [future.result() for future in futures]
        except BaseException:
            self._stopped.set()
            for future in futures:
                future.cancel()
            raise

    def checkpoint(self) -> None:
        """A long task calls this now and then, so that a cancellation takes effect soon."""
        if self._stopped.is_set():
            raise _StoppedError

    def _report(self, done: float) -> None:
        self._done = max(self._done, done)
        if self._progress:
            self._progress(self._done)


@contextmanager
def start_workers(n_rows: int, progress: Progress | None) -> Iterator[Workers]:
    """Takes over the threads that BLAS was allowed, and gives each fit one of them."""
    with one_blas_thread() as allowed:
        threads = min(allowed, MAX_THREADS) if n_rows >= ROWS_WORTH_THREADS else 1
        with ThreadPoolExecutor(threads, "icfnn-fit") as pool:
            yield Workers(pool, progress)
