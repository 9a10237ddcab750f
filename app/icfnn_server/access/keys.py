"""API keys, and what each kind may do."""

import hashlib
import hmac
import re
from dataclasses import dataclass

from icfnn_server.settings import Settings


@dataclass(frozen=True)
class Role:
    """`requests` matches `METHOD /path`."""

    purpose: str
    requests: re.Pattern[str]

    def allows(self, method: str, path: str) -> bool:
        return self.requests.fullmatch(f"{method} {path}") is not None


FULL = Role("anything", re.compile(".*", re.DOTALL))
PREDICT = Role(
    "predictions",
    re.compile(
        "POST /predict"
        "|POST /models/[^/]+/(invocations|forecast)"
        "|GET /models/[^/]+/(ping|health|version)"
        "|(GET|POST) /v2(/.*)?"
        "|GET /stocks/[^/]+/forecast"
    ),
)
METRICS = Role("/metrics", re.compile("GET /metrics"))


class Keyring:
    def __init__(self, settings: Settings) -> None:
        self.full = [key.get_secret_value().encode() for key in settings.api_keys]
        kinds = (
            (settings.api_keys, FULL),
            (settings.predict_keys, PREDICT),
            (settings.metrics_keys, METRICS),
        )
        self._digests = [
            (_digest(key.get_secret_value().encode()), role) for keys, role in kinds for key in keys
        ]
        self.required = bool(self._digests)

    def roles_of(self, key: bytes) -> list[Role]:
        """Digests are compared, and all of them, so the time taken tells nothing of any key."""
        digest = _digest(key)
        return [role for known, role in self._digests if hmac.compare_digest(known, digest)]


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
