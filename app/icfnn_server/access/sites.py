"""Keep other machines from a service without keys, and other web sites from any."""

import re
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from icfnn_server.access.keys import Keyring
from icfnn_server.errors import ForbiddenError
from icfnn_server.settings import Settings
from icfnn_server.setup_error import SetupError

_AUTHORITY = re.compile(rb"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]*)?")


def check_binding(host: str, settings: Settings) -> None:
    if not (_is_loopback(host) or Keyring(settings).required or settings.allow_no_keys):
        raise SetupError(
            f"On {host!r}, anyone who can reach this machine could change or delete models. "
            "Set ICFNN_API_KEYS, or ICFNN_ALLOW_NO_KEYS=true if something else guards the port."
        )


class Sites:
    """The names that this service goes by."""

    def __init__(self, settings: Settings) -> None:
        has_keys = Keyring(settings).required
        self._names = {name.lower() for name in settings.allowed_hosts}
        self._any_name = "*" in self._names or (has_keys and not self._names)
        self._any_address = has_keys or settings.allow_no_keys
        self._is_own = lru_cache(maxsize=64)(self._judge)

    def check_host(self, headers: Mapping[bytes, bytes]) -> None:
        """A page can point its own name at this machine, and then counts as the same origin."""
        host = headers.get(b"host")
        if host is not None and not self._any_name and not self._is_own(host):
            raise ForbiddenError(
                f"The Host {_shown(host)} is not a name of this service. "
                "If it should be, add it to ICFNN_ALLOWED_HOSTS."
            )

    def check_origin(self, method: str, headers: Mapping[bytes, bytes]) -> None:
        """Browsers say which page sent a request. Other clients say nothing, and pass."""
        site, origin = headers.get(b"sec-fetch-site"), headers.get(b"origin")
        if site == b"same-origin":
            return
        if origin is not None:
            authority = origin.lower().partition(b"://")[2]
            if authority and authority == headers.get(b"host", b"").lower():
                return
            # A proxy may have rewritten Host. The browser's own verdict comes first, though.
            if site is None and _name_in(authority) in self._names:
                return
            raise ForbiddenError(
                f"Pages from the Origin {_shown(origin)} may not use this service."
            )
        if site not in (None, b"none") and method not in ("GET", "HEAD"):
            raise ForbiddenError("Pages of other sites may not use this service.")

    def _judge(self, host: bytes) -> bool:
        name = _name_in(host)
        is_address = _address(name) is not None
        return name in self._names or _is_loopback(name) or (self._any_address and is_address)


def _name_in(authority: bytes) -> str:
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match[1] or match[2]).decode() if match else ""


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None


def _shown(header: bytes) -> str:
    return repr(header[:80].decode("latin-1"))
