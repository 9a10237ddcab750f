"""Stop the work of a request whose caller has left."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import anyio
from fastapi import Request

from icfnn_server.errors import MalformedError


@contextmanager
def while_connected(request: Request | None) -> Iterator[None]:
    """Cancel the block if the caller disconnects. Enter it once the body has been read.

    It is for work whose only use is the reply. What stores something goes on without its caller.
    """

    async def watch() -> None:
        while request is not None and not scope.cancel_called:
            if (await request.receive())["type"] == "http.disconnect":
                scope.cancel()

    with anyio.CancelScope() as scope:
        watching = asyncio.create_task(watch())
        try:
            yield
        finally:
            watching.cancel()
    if scope.cancelled_caught:
        raise MalformedError("The caller left before the reply was ready.")
