"""A way past FastAPI's routing and dependencies, which cost three times a one-row prediction."""

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from icfnn_server.web.problems import EXPECTED, answer_failure


class Shortcut:
    """Calls one route directly. It has a fixed path, takes a request and returns a response.

    No dependency runs for it, so what other routes depend on, it must call itself.
    """

    def __init__(self, app: ASGIApp, route: APIRoute) -> None:
        self.app = app
        self._route = route
        self._methods = route.methods or ()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._route
        if scope.get("method") not in self._methods or (
            scope["path"].removeprefix(scope["root_path"]) != route.path
        ):
            await self.app(scope, receive, send)
            return
        scope["route"] = route
        request = Request(scope, receive)
        try:
            response = await route.endpoint(request)
        except EXPECTED as error:
            response = await answer_failure(request, error)
        await response(scope, receive, send)
