"""Keep the reading of an upload, and work on its rows, from stalling other requests."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import ParamSpec, TypeVar

import anyio

from icfnn.limits import MIB
from icfnn_server.errors import ServiceError, UnavailableError
from icfnn_server.processes import Child, ChildDiedError
from icfnn_server.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

AT_ONCE = 2
# A parser holds the interpreter's lock for about 10 ms a MiB, which a thread does not mend.
THREAD_BYTES = MIB
# A process that has read more than this is not kept, so that its memory is returned.
KEEP_CHILD_BYTES = 32 * MIB


class Offloader:
    def __init__(self, settings: Settings) -> None:
        self._threads = anyio.CapacityLimiter(AT_ONCE)
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._idle = [
            Child(threads=settings.job_threads, niceness=settings.job_niceness)
            for _ in range(AT_ONCE)
        ]

    async def run(
        self, size: int, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Call a module-level `function` that works on `size` bytes, in a thread or a process."""
        try:
            return await self._run(size, partial(function, *args, **kwargs))
        except MemoryError:
            raise ServiceError(
                "The request needs more memory than this server has. Send fewer rows at a time.",
                status=413,
            ) from None

    async def _run(self, size: int, call: Callable[[], T]) -> T:
        if size <= THREAD_BYTES:
            return await anyio.to_thread.run_sync(call, limiter=self._threads)
        async with self._turns:
            child = self._idle.pop()
            reply = child.submit(call)
            try:
                return await asyncio.wrap_future(reply)
            except ChildDiedError as death:
                raise UnavailableError(
                    f"The process that read the upload died ({death}), perhaps for lack of memory."
                ) from death
            finally:
                if size > KEEP_CHILD_BYTES or not reply.done():
                    child.stop()
                self._idle.append(child)

    def close(self) -> None:
        for child in self._idle:
            child.stop()
