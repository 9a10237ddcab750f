"""`/docs`: Swagger UI, with its files from this service where FastAPI would use a public host."""

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html

from icfnn_server.dashboard.assets import SWAGGER_SCRIPT, SWAGGER_STYLE, asset_path

router = APIRouter()


@router.api_route("/docs", methods=["GET", "HEAD"])
def show_api(request: Request) -> Response:
    root = request.scope["root_path"].rstrip("/")
    return get_swagger_ui_html(
        title="icfnn API",
        openapi_url=root + request.app.openapi_url,
        swagger_js_url=root + asset_path(SWAGGER_SCRIPT),
        swagger_css_url=root + asset_path(SWAGGER_STYLE),
        swagger_favicon_url=root + asset_path("logo.svg"),
        swagger_ui_parameters={"defaultModelsExpandDepth": 0},  # the long list of schemas is folded
    )
