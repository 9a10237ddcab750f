from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from icfnn_server.access.sessions import return_path, sign_in, sign_out
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.service import CurrentService

SIGN_IN = "/dashboard/sign-in"

router = APIRouter(route_class=PageRoute)


@router.get(SIGN_IN)
def show_sign_in(request: Request, service: CurrentService, next: str = "") -> Response:
    if not service.keys.required:
        return RedirectResponse(return_path(request, next), 303)
    return render(request, "sign_in.html", refused=False)


@router.post(SIGN_IN)
def start_session(request: Request, key: Annotated[str, Form()] = "", next: str = "") -> Response:
    onward = RedirectResponse(return_path(request, next), 303)
    if sign_in(request, onward, key):
        return onward
    return render(request, "sign_in.html", 403, refused=True)


@router.delete(SIGN_IN, status_code=204)
def end_session(request: Request, response: Response) -> None:
    sign_out(request, response)
