"""Check ICFNN_BROKER_URL without loading Celery, and without showing the password in it."""

from importlib.util import find_spec
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from icfnn_server.setup_error import SetupError

CLIENTS = {"redis": "redis", "rediss": "redis", "amqp": "amqp", "amqps": "amqp"}


def _check(text: str) -> str:
    try:
        url = urlsplit(text)
        # A raw / ? or # in a password ends the host early, and the rest would reach the logs.
        readable = url.hostname and url.port != 0 and text.count("@") == url.netloc.count("@")
    except ValueError:
        readable = False
    if not readable or url.scheme not in CLIENTS:
        raise SetupError(
            "ICFNN_BROKER_URL must be redis://:PASSWORD@HOST:PORT/NUMBER or "
            "amqp://USER:PASSWORD@HOST:PORT/VHOST, with the password percent-encoded."
        )
    for package in ("celery", CLIENTS[url.scheme]):
        if find_spec(package) is None:
            raise SetupError(
                f"ICFNN_BROKER_URL needs the package {package}. "
                "Install icfnn with its celery extra: pip install '.[celery]'."
            )
    return text


BrokerUrl = Annotated[str, AfterValidator(_check)]
