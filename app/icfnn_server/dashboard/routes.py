"""Every page but the first and /docs is under /dashboard, out of the API's way."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from icfnn_server.access.guard import Entrance
from icfnn_server.dashboard import (
    api_page,
    assets,
    model_pages,
    record_pages,
    signing_in,
    stock_pages,
    training_page,
)
from icfnn_server.dashboard.rendering import PageRoute
from icfnn_server.errors import NotFoundError

ENTRANCE = Entrance(sign_in=signing_in.SIGN_IN, static=assets.STATIC)

router = APIRouter(include_in_schema=False, route_class=PageRoute)
for part in (assets, api_page, signing_in, model_pages, record_pages, training_page, stock_pages):
    router.include_router(part.router)


@router.get("/dashboard")
@router.get("/dashboard/{path:path}")
def show_other(request: Request) -> Response:
    if request.path_params.get("path", "") not in ("", "models"):
        raise NotFoundError("There is no such page.")
    return RedirectResponse(f"{request.scope['root_path']}/")
