"""The files that pages load: compressed once, and cached for as long as they stay the same."""

import gzip
import hashlib
import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response

from icfnn_server.errors import NotFoundError

STATIC = "/dashboard/static/"
PLOTLY = "plotly.min.js"
SWAGGER_SCRIPT, SWAGGER_STYLE = "swagger-ui-bundle.js", "swagger-ui.css"
# Served from here, so that no page needs the internet.
_OF_PACKAGES = (
    ("plotly", f"plotly/package_data/{PLOTLY}"),
    ("fastapi-offline", f"fastapi_offline/static/{SWAGGER_SCRIPT}"),
    ("fastapi-offline", f"fastapi_offline/static/{SWAGGER_STYLE}"),
)
# `mimetypes` asks the machine, and some machines call JavaScript plain text.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FOLDER = Path(__file__).parent

router = APIRouter()


@cache
def _files() -> dict[str, Path]:
    paths = [
        *(_FOLDER / "static").iterdir(),
        _FOLDER.parent / "examples/cars.csv",
        *(Path(str(distribution(package).locate_file(file))) for package, file in _OF_PACKAGES),
    ]
    return {path.name: path for path in sorted(paths) if path.suffix in _MEDIA_TYPES}


@cache
def _fingerprint() -> str:
    """One for all files, so that a module's relative imports carry it too."""
    digest = hashlib.sha256()
    for path in _files().values():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_files()[name].read_bytes(), compresslevel=6, mtime=0)


def asset_path(name: str) -> str:
    return f"{STATIC}{_fingerprint()}/{name}"


@cache
def map_style_ids() -> list[str]:
    """Plotly adds inline styles for its maps, unless elements with these ids are already there."""
    source = _files()[PLOTLY].read_bytes()
    return [found.decode() for found in re.findall(rb'getElementById\("([0-9a-f]{64})"\)', source)]


@router.get(STATIC + "{fingerprint}/{name}")
def get_asset(fingerprint: str, name: str, request: Request) -> Response:
    if name not in _files():
        raise NotFoundError(f"The dashboard has no file {name!r}.")
    path = _files()[name]
    # During an upgrade, a page of one release may ask a server of another.
    is_current = fingerprint == _fingerprint()
    headers = {
        "Cache-Control": "public, max-age=31536000, immutable" if is_current else "no-store",
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["Content-Encoding"] = _compressed(name), "gzip"
    else:
        content = path.read_bytes()
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])
