"""What one serving process holds: its settings, connections and caches."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import anyio
from fastapi import Depends, Request
from sqlalchemy.orm import Session

from icfnn.limits import MIB
from icfnn_server.access.keys import Keyring
from icfnn_server.counting.counters import Counters
from icfnn_server.database import Database
from icfnn_server.grouping import GroupCommit
from icfnn_server.offload import Offloader
from icfnn_server.settings import Settings
from icfnn_server.versions.appending import Appender
from icfnn_server.versions.cache import ModelCache
from icfnn_server.web.spool import SPOOL_BYTES

T = TypeVar("T")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.keys = Keyring(settings)
        self.counters = Counters()
        self.database = Database(settings.database_url)
        self.models = ModelCache(self.database, settings.model_cache_mib * MIB)
        self.offload = Offloader(settings)
        self._appender = Appender(self.database)
        self.answers = GroupCommit(self._appender.append)
        self._large_writes = anyio.CapacityLimiter(1)

    async def write(self, change: Callable[[Session], T], size: int = 0) -> T:
        """One transaction for an async caller, kept off the event loop.

        `size` counts the bytes that it will load and store. Large ones take turns, to bound memory.
        """

        def commit() -> T:
            with self.database.write() as session:
                return change(session)

        limiter = self._large_writes if size > SPOOL_BYTES else None
        return await anyio.to_thread.run_sync(commit, limiter=limiter)

    def close(self) -> None:
        self.offload.close()
        self.answers.close()
        self._appender.close()
        self.database.close()


async def current_service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


CurrentService = Annotated[Service, Depends(current_service)]
