"""Limits BLAS to one thread while a model learns.

The products are too small to share out. BLAS threads spin while they wait for each other, so on a
busy machine they make an update many times slower. One thread also gives the same result on any
number of cores.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is the whole process's, so the first caller sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._limit = Lock(), ExitStack()
        self._users = self._allowed = 0

    @contextmanager
    def __call__(self) -> Iterator[int]:
        """Gives the number of threads that BLAS was allowed."""
        with self._lock:
            if not self._users:
                self._allowed = min((each["num_threads"] for each in _blas().info()), default=1)
                self._limit.enter_context(_blas().limit(limits=1))
            self._users += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


one_blas_thread = _SharedLimit()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - it has a BLAS of its own, which is found only once loaded

    return ThreadpoolController().select(user_api="blas")
