"""Run the work of requests in lanes by its cost, so that heavy work never holds up light work."""

import asyncio
import itertools
import logging
import math
import time
from bisect import insort
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import ParamSpec, TypeVar, cast

import anyio

from icfnn.limits import MIB
from icfnn_server.costs import Attempt, Cost, attempt
from icfnn_server.errors import ServiceError, UnavailableError
from icfnn_server.processes import IDLE_SECONDS, ChildDiedError, Children
from icfnn_server.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

AT_ONCE = 2  # in each lane
# A parser holds the interpreter's lock for about 10 ms a MiB, which a thread does not mend.
THREAD_BYTES = MIB // 2
_LIGHT = Cost(seconds=0.1)
_MEDIUM = Cost(seconds=3, memory=1 / 16)
_HEAVY = Cost(seconds=math.inf, memory=1 / AT_ONCE)
_ANY = Cost(seconds=math.inf, memory=math.inf)
_PATIENCE = 10  # work lets cheaper work go first, for at most this many times its own length

logger = logging.getLogger(__name__)


class _Places:
    """A semaphore that serves cheap work first, and keeps no work waiting for ever."""

    def __init__(self) -> None:
        self._free = AT_ONCE
        self._waiting: list[tuple[float, int, int, asyncio.Event]] = []
        self._arrivals = itertools.count()

    @asynccontextmanager
    async def take(self, count: int, seconds: float) -> AsyncIterator[None]:
        admitted = asyncio.Event()
        entry = time.monotonic() + _PATIENCE * seconds, next(self._arrivals), count, admitted
        insort(self._waiting, entry)
        try:
            self._admit()
            await admitted.wait()
            yield
        finally:
            if admitted.is_set():
                self._free += count
            else:
                self._waiting.remove(entry)
            self._admit()

    def _admit(self) -> None:
        while self._waiting and self._waiting[0][2] <= self._free:
            _, _, count, admitted = self._waiting.pop(0)
            self._free -= count
            admitted.set()


@dataclass(frozen=True)
class _Lane:
    allowance: Cost
    places: _Places
    children: Children | None = None  # without them, it runs in threads
    places_taken: int = 1


class Offloader:
    """Light work runs in threads. The rest runs in child processes, which can be stopped."""

    def __init__(self, settings: Settings) -> None:
        self._limits = settings.limits
        self._threads = anyio.CapacityLimiter(AT_ONCE)  # apart from those that routes use
        self._children = medium, heavy = [
            Children(threads=settings.job_threads, niceness=niceness)
            for niceness in (settings.job_niceness // 2, settings.job_niceness)
        ]
        heavy_places = _Places()
        self._lanes = (
            _Lane(_LIGHT, _Places()),
            _Lane(_MEDIUM, _Places(), medium),
            _Lane(_HEAVY, heavy_places, heavy),
            _Lane(_ANY, heavy_places, heavy, places_taken=AT_ONCE),
        )

    async def run(
        self, size: int, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Call a module-level `function` that works on `size` bytes and changes nothing.

        If it declares a cost that its lane does not allow, it starts again in one that does.
        """
        work, cost = partial(function, *args, **kwargs), Cost.of_reading(size, self._limits)
        for lane in self._lanes:
            if cost.fits(lane.allowance) and (lane.children or size <= THREAD_BYTES):
                made = await self._attempt(lane, work, cost)
                if (cost := made.cost).fits(lane.allowance):
                    break
        return cast(T, made.result)

    def retire_idle(self, seconds: float = IDLE_SECONDS) -> None:
        """Stop the processes that have had no work for so long."""
        for children in self._children:
            children.retire_idle(seconds)

    def close(self) -> None:
        self.retire_idle(0)

    async def _attempt(self, lane: _Lane, work: Callable[[], T], cost: Cost) -> Attempt[T]:
        call = partial(attempt, work, cost, lane.allowance)
        try:
            async with lane.places.take(lane.places_taken, cost.seconds):
                if lane.children:
                    return await _in_child(lane, call)
                return await anyio.to_thread.run_sync(call, limiter=self._threads)
        except MemoryError:
            raise ServiceError(
                "The request needs more memory than this server has. Send fewer rows at a time.",
                status=413,
            ) from None
        except ChildDiedError as death:
            detail = f"The process that worked on the request {death.account}"
            logger.error(detail, exc_info=death)
            raise UnavailableError(detail) from death


async def _in_child(lane: _Lane, call: Callable[[], Attempt[T]]) -> Attempt[T]:
    assert lane.children
    with lane.children.lend() as child:
        reply, used = child.submit(call), lane.allowance
        try:
            made = await asyncio.wrap_future(reply)
            used = made.cost
            return made
        finally:
            # This ends abandoned work, and returns the memory that large work has taken.
            if not reply.done() or min(used.memory, lane.allowance.memory) > _MEDIUM.memory:
                with anyio.CancelScope(shield=True):
                    await anyio.to_thread.run_sync(child.stop)
