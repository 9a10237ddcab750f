"""Refuse what no route could take. Plain ASGI, since every prediction passes through it."""

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from icfnn.errors import LimitError
from icfnn.limits import MIB, Limits
from icfnn_server.errors import MalformedError
from icfnn_server.web.measuring import check_depth
from icfnn_server.web.problems import problem_response

# Of a body that FastAPI parses, which it does whole and on the event loop. None holds a table.
FIELDS_BYTES = MIB


class RequestGuard:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self.app = app
        self.limits = limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
        elif "\0" in scope["path"] or b"%00" in scope["query_string"]:
            # PostgreSQL cannot so much as look for such text.
            refusal = MalformedError("The URL contains a NUL character (%00). Remove it.")
            await problem_response(refusal, scope)(scope, receive, send)
        else:
            await self.app(scope, self._bounded(scope, receive), send)

    def _bounded(self, scope: Scope, receive: Receive) -> Receive:
        length = dict(scope["headers"]).get(b"content-length", b"")
        declared = int(length[:20]) if length.isdigit() else 0
        received = 0
        fields = bytearray()

        async def receive_within_limit() -> Message:
            nonlocal received
            is_fields = getattr(scope.get("route"), "body_field", None) is not None
            try:
                self._check(declared, is_fields)
                message = await receive()
                received += len(message.get("body", b""))
                self._check(received, is_fields)
                if is_fields:
                    fields.extend(message.get("body", b""))
                    if not message.get("more_body") and fields.lstrip().startswith((b"{", b"[")):
                        check_depth(bytes(fields), self.limits)
            except LimitError as error:
                # FastAPI would turn any other exception into "error parsing the body".
                raise HTTPException(413, str(error)) from None
            return message

        return receive_within_limit

    def _check(self, size: int, is_fields: bool) -> None:
        if is_fields and size > FIELDS_BYTES:
            raise LimitError(
                "The body is too large: this route takes only a few fields, of at most "
                f"{FIELDS_BYTES:,} bytes in all."
            )
        self.limits.check("max_upload_bytes", size, "The request")
