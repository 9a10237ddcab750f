"""Give each request an id, and count and log how it ended. Plain ASGI, for speed."""

import logging
import random
import re
from time import perf_counter
from typing import Literal

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from icfnn_server.counting.counters import Counters
from icfnn_server.errors import translate
from icfnn_server.logs import context
from icfnn_server.web.problems import problem_response

SLOW_SECONDS = 1
_REQUEST_ID = re.compile(rb"[\w.:=+/-]{1,128}")
_PREDICTING = ("/predict", "/invocations", "/infer")

logger = logging.getLogger("icfnn_server.requests")


class Observer:
    def __init__(
        self, app: ASGIApp, counters: Counters, log: Literal["all", "notable", "none"]
    ) -> None:
        self.app = app
        self._counters = counters
        self._log = log
        self._random = random.Random()  # its own, so that no seeding repeats an id

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began = perf_counter()
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        is_named = _REQUEST_ID.fullmatch(given) is not None
        request_id = given if is_named else b"%016x" % self._random.getrandbits(64)
        reply: Message = {}

        async def send_with_id(message: Message) -> None:
            nonlocal reply
            if message["type"] == "http.response.start":
                reply = message
                reply["headers"] = [*reply.get("headers", ()), (b"x-request-id", request_id)]
            await send(message)

        token = context.set({"request_id": request_id.decode()})
        try:
            await self.app(scope, receive, send_with_id)
        except Exception as error:
            # Here, and not further out, so that the traceback and the reply both have the id.
            logger.exception("The request failed")
            if not reply:
                await problem_response(translate(error), scope)(scope, receive, send_with_id)
        finally:
            self._record(scope, reply, perf_counter() - began, is_named=is_named)
            context.reset(token)

    def _record(self, scope: Scope, reply: Message, seconds: float, *, is_named: bool) -> None:
        method, status = scope["method"], reply.get("status", 500)
        route = getattr(scope.get("route"), "path", "none")
        self._counters.count_request(method, route, status, seconds)
        is_reading = method in ("GET", "HEAD") or route.endswith(_PREDICTING)
        is_notable = is_named or not is_reading or status >= 400 or seconds >= SLOW_SECONDS
        if self._log == "all" or (self._log == "notable" and is_notable):
            # Neither the query nor the headers, where a caller may have put a secret.
            fields = {"method": method, "path": scope["path"], "status": status}
            fields["duration_ms"] = round(seconds * 1000, 2)
            fields["client"] = (scope.get("client") or [None])[0]
            if location := dict(reply.get("headers", ())).get(b"location"):
                fields["location"] = location.decode("latin-1").partition("?")[0]
            logger.log(logging.ERROR if status >= 500 else logging.INFO, "Answered", extra=fields)
