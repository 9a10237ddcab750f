"""Templates become pages, and so do failures."""

import base64
import hashlib
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from icfnn_server.dashboard.assets import asset_path, map_style_ids
from icfnn_server.dashboard.templating import templates
from icfnn_server.web.problems import EXPECTED, Problem, answer_failure

# Plotly makes an empty <style>, and fills it through the CSSOM.
_EMPTY_STYLE = f"'sha256-{base64.b64encode(hashlib.sha256().digest()).decode()}'"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def render(request: Request, template: str, status: int = 200, **context: object) -> Response:
    root = request.scope["root_path"]
    page = (
        templates()
        .get_template(template)
        .render(
            root=root,
            asset=lambda name: root + asset_path(name),
            map_style_ids=map_style_ids,
            needs_key=request.app.state.service.keys.required,
            **context,
        )
    )
    return HTMLResponse(page, status, _HEADERS)


class PageRoute(APIRoute):
    """A browser that asked for a page is told of a failure in a page. A script gets the problem."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except EXPECTED as error:
                if "text/html" not in request.headers.get("accept", ""):
                    raise
                problem = Problem.model_validate_json(
                    bytes((await answer_failure(request, error)).body)
                )
                return await run_in_threadpool(
                    render, request, "error.html", problem.status, problem=problem
                )

        return handle_or_explain
