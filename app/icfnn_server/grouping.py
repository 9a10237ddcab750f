"""Let many small writes share one transaction, since a commit costs more than any of them."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from sqlalchemy.exc import IntegrityError

T = TypeVar("T")


class GroupCommit(Generic[T]):
    """What arrives while one group is being stored makes up the next. So nothing waits for more."""

    def __init__(self, store: Callable[[Sequence[T]], None]) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "group commit")
        self._waiting: list[tuple[T, asyncio.Future[None]]] = []
        self._storing: asyncio.Task[None] | None = None

    async def add(self, item: T) -> None:
        """It returns once the item is committed."""
        stored = asyncio.get_running_loop().create_future()
        self._waiting.append((item, stored))
        if self._storing is None or self._storing.done():
            self._storing = asyncio.create_task(self._store_waiting())
        await stored

    def close(self) -> None:
        self._thread.shutdown()

    async def _store_waiting(self) -> None:
        loop = asyncio.get_running_loop()
        while group := self._waiting:
            self._waiting = []
            items = [item for item, _ in group]
            errors = await loop.run_in_executor(self._thread, self._errors_of_storing, items)
            for (_, stored), error in zip(group, errors, strict=True):
                if stored.cancelled():
                    continue
                if error:
                    stored.set_exception(error)
                else:
                    stored.set_result(None)

    def _errors_of_storing(self, items: Sequence[T]) -> list[Exception | None]:
        try:
            self._store(items)
        except Exception as error:
            if isinstance(error, IntegrityError) and len(items) > 1:  # the fault of only some
                return [self._errors_of_storing([each])[0] for each in items]
            return [error] * len(items)
        return [None] * len(items)
