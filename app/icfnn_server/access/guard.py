"""One check in front of all routes, so that a new route is closed until it is opened here."""

from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from icfnn_server.access.keys import Keyring
from icfnn_server.access.sessions import has_session
from icfnn_server.access.sites import Sites
from icfnn_server.errors import ForbiddenError, ServiceError, UnauthorizedError
from icfnn_server.settings import Settings
from icfnn_server.web.problems import problem_response

PROBES = frozenset({"/health", "/ready", "/v2/health/live", "/v2/health/ready"})
OPEN_BODY_BYTES = 16 * 1024  # the most that a caller without a key can make the service read


@dataclass(frozen=True)
class Entrance:
    """What a browser may load before it has a session: one page, and the files under a prefix."""

    sign_in: str | None = None
    static: str | None = None

    def includes(self, path: str) -> bool:
        return path == self.sign_in or (self.static is not None and path.startswith(self.static))


class AccessGuard:
    def __init__(self, app: ASGIApp, settings: Settings, entrance: Entrance) -> None:
        self.app = app
        self._keys = Keyring(settings)
        self._sites = Sites(settings)
        self._entrance = entrance

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] == "http":
            if self._keys.required:
                send = _unstored(send)
            headers = dict(scope["headers"])
            try:
                self._check(
                    scope["method"], scope["path"].removeprefix(scope["root_path"]), headers
                )
            except ServiceError as refusal:
                redirect = self._to_sign_in(scope, headers, refusal)
                answer = redirect or problem_response(refusal, scope)
        await answer(scope, receive, send)

    def _check(self, method: str, path: str, headers: Mapping[bytes, bytes]) -> None:
        self._sites.check_host(headers)
        if not self._keys.required:
            self._sites.check_origin(method, headers)
            return
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        has_key = scheme.lower() == b"bearer"
        roles = self._keys.roles_of(key.strip()) if has_key else []
        for role in roles:
            # No page can make a browser add a key, so the origin does not matter.
            if role.allows(method, path):
                return
        if path in PROBES or self._entrance.includes(path):
            _check_small(headers)
        elif roles:
            raise ForbiddenError(
                f"This key is only for {roles[0].purpose}. This request needs one of "
                "ICFNN_API_KEYS."
            )
        elif has_key:
            raise UnauthorizedError("The API key is not valid.")
        elif not has_session(headers.get(b"cookie", b""), self._keys):
            raise UnauthorizedError("Send an API key in the header 'Authorization: Bearer KEY'.")
        self._sites.check_origin(method, headers)

    def _to_sign_in(
        self, scope: Scope, headers: Mapping[bytes, bytes], refusal: ServiceError
    ) -> Response | None:
        wants_page = scope["method"] == "GET" and b"text/html" in headers.get(b"accept", b"")
        if not (self._entrance.sign_in and wants_page and isinstance(refusal, UnauthorizedError)):
            return None
        query = scope["query_string"].decode("latin-1")
        back = urlencode({"next": quote(scope["path"]) + (query and f"?{query}")})
        return RedirectResponse(f"{scope['root_path']}{self._entrance.sign_in}?{back}", 303)


def _unstored(send: Send) -> Send:
    """Else Back would show a reply from the browser's cache, after its user has signed out."""

    async def send_unstored(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = message.get("headers", ())
            if b"cache-control" not in dict(headers):
                message["headers"] = [*headers, (b"cache-control", b"no-store")]
        await send(message)

    return send_unstored


def _check_small(headers: Mapping[bytes, bytes]) -> None:
    length = headers.get(b"content-length", b"0")
    if b"transfer-encoding" in headers or not length.isdigit() or float(length) > OPEN_BODY_BYTES:
        raise ServiceError(
            "A request without an API key must give its Content-Length, and its body may have at "
            f"most {OPEN_BODY_BYTES:,} bytes.",
            status=413,
        )
