"""Stop the work of a request whose caller has left."""

import asyncio
from types import TracebackType

import anyio
from fastapi import Request

from icfnn_server.errors import MalformedError


class WhileConnected:
    """Cancels its block if the caller disconnects. Enter it once the body has been read.

    It is for work whose only use is the reply. What stores something goes on without its caller.
    """

    def __init__(self, request: Request) -> None:
        self._receive = request.receive
        self._scope = anyio.CancelScope()

    def __enter__(self) -> None:
        # Most predictions end before the loop turns, and so never pay for a task.
        self._watching: asyncio.Handle | asyncio.Task[None]
        self._watching = asyncio.get_running_loop().call_soon(self._start_watching)
        self._scope.__enter__()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._watching.cancel()
        if self._scope.__exit__(kind, error, traceback):
            raise MalformedError("The caller left before the reply was ready.") from None

    def _start_watching(self) -> None:
        self._watching = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self._scope.cancel()
