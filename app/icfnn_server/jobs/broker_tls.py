"""Check a broker's certificate and its name. Left to itself, kombu would skip one or both."""

import ssl
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from kombu.utils.url import parse_url

from icfnn_server.settings import Settings

ADVICE = (
    "The broker's certificate must be trusted, and be for the host in ICFNN_BROKER_URL. "
    "Name its authority's file in ICFNN_BROKER_CA_FILE, "
    "or set ICFNN_BROKER_VERIFY=false to connect unchecked."
)


def url_and_tls(settings: Settings) -> tuple[str, dict[str, Any] | None]:
    """Options in the URL would replace all others, so they are moved from there to these."""
    assert settings.broker_url
    url, verifies = urlsplit(settings.broker_url), settings.broker_verify
    given = parse_url(settings.broker_url).get("ssl")
    if not (given or url.scheme in ("rediss", "amqps")):
        return settings.broker_url, None
    others = [pair for pair in parse_qsl(url.query) if not pair[0].startswith("ssl")]
    authorities = settings.broker_ca_file and str(settings.broker_ca_file)
    demand = ssl.CERT_REQUIRED if verifies else ssl.CERT_NONE
    options: dict[str, Any]
    if url.scheme.startswith("redis"):
        options = {"ssl_cert_reqs": demand, "ssl_ca_certs": authorities}
        options |= given if isinstance(given, dict) else {}
        options.setdefault("ssl_check_hostname", options["ssl_cert_reqs"] != ssl.CERT_NONE)
    else:
        options = {"cert_reqs": demand, "ca_certs": authorities}
        if verifies:
            options["server_hostname"] = url.hostname
    return url._replace(query=urlencode(others)).geturl(), options


def advice_on(error: Exception) -> str:
    """The clients wrap the original error, but keep its words."""
    return f" {ADVICE}" if "CERTIFICATE_VERIFY_FAILED" in str(error) else ""
