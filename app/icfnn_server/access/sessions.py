"""A browser cannot send a Bearer header with a page, so it trades a key for a cookie.

The cookie is an expiry time, signed with the key. So nothing is stored, every process accepts
it, and withdrawing a key ends its sessions.
"""

import hmac
import re
import time
from typing import Any

from fastapi import Request, Response
from starlette.requests import cookie_parser

from icfnn_server.access.keys import FULL, Keyring

COOKIE = "icfnn_session"
SESSION_SECONDS = 12 * 3600
_TOKEN = re.compile(r"([0-9]{1,12})\.([0-9a-f]{64})")
# Browsers take //host and /\host for other sites, and drop tabs and line breaks first.
_OWN_PATH = re.compile(r"/(?!/)[^\\\x00-\x20\x7f]*")


def sign_in(request: Request, response: Response, key: str) -> bool:
    """Start a session on `response`, if `key` is one of ICFNN_API_KEYS."""
    secret = key.strip().encode(errors="backslashreplace")
    if FULL not in request.app.state.service.keys.roles_of(secret):
        return False
    expiry = str(int(time.time()) + SESSION_SECONDS)
    token = f"{expiry}.{_signature(secret, expiry)}"
    response.set_cookie(COOKIE, token, SESSION_SECONDS, **_attributes(request))
    return True


def sign_out(request: Request, response: Response) -> None:
    response.delete_cookie(COOKIE, **_attributes(request))


def return_path(request: Request, wanted: str) -> str:
    """Where to go after signing in: `wanted`, unless it would lead off this site."""
    return wanted if _OWN_PATH.fullmatch(wanted) else f"{request.scope['root_path']}/"


def has_session(cookies: bytes, keys: Keyring) -> bool:
    token = _TOKEN.fullmatch(cookie_parser(cookies.decode("latin-1")).get(COOKIE, ""))
    if token is None or int(token[1]) < time.time():
        return False
    return any(hmac.compare_digest(_signature(key, token[1]), token[2]) for key in keys.full)


def _signature(key: bytes, expiry: str) -> str:
    return hmac.new(key, f"icfnn session until {expiry}".encode(), "sha256").hexdigest()


def _attributes(request: Request) -> dict[str, Any]:
    # Behind a proxy that ends TLS, only the browser's Origin may tell of it.
    origin = request.headers.get("origin", "")
    secure = request.url.scheme == "https" or origin.startswith("https://")
    path = request.scope["root_path"] or "/"
    return {"path": path, "secure": secure, "httponly": True, "samesite": "strict"}
