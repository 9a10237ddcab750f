"""One line for each event, as JSON or as text, with the request's id and without secrets."""

import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

from icfnn_server.settings import Settings

MASK = "***"
# A shorter secret, such as the password "a", is masked only where it stands as a word.
LONG_SECRET = 8
# These have a say only when something is wrong: each job or migration would be several lines.
TALKATIVE = ("alembic", "apscheduler", "python_multipart", "urllib3", "yfinance", "peewee")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}

context: ContextVar[Mapping[str, object]] = ContextVar("log", default=MappingProxyType({}))


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Add these fields to whatever is logged within the block."""
    token = context.set({**context.get(), **fields})
    try:
        yield
    finally:
        context.reset(token)


def configure_logging(settings: Settings) -> None:
    """Send this process's log to standard error, unless whoever runs it has set one up."""
    as_json = settings.log_format == "json" or (
        settings.log_format == "auto" and not sys.stderr.isatty()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(settings.secrets, as_json=as_json))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler])
    if handler in logging.root.handlers:
        logging.captureWarnings(True)
        for name in TALKATIVE:
            logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))


class LineFormatter(logging.Formatter):
    def __init__(self, secrets: Iterable[str], *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        patterns = [
            re.escape(secret)
            if len(secret) >= LONG_SECRET
            else rf"(?<!\w){re.escape(secret)}(?!\w)"
            for secret in sorted(secrets, key=len, reverse=True)
        ]
        self._secrets = re.compile("|".join(patterns)) if patterns else None

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        extra = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        fields = {"message": record.getMessage(), **context.get(), **extra}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        fields = {name: self._masked(value) for name, value in fields.items()}
        if self._as_json:
            level = record.levelname.lower()
            head = {"time": time, "level": level, "logger": record.name, "pid": record.process}
            return json.dumps(head | fields)
        message, exception = fields.pop("message"), fields.pop("exception", None)
        pairs = "".join(f" {name}={value}" for name, value in fields.items())
        line = f"{time[11:19]}Z {record.levelname:<7} {_printable(f'{message}{pairs}')}"
        return f"{line}\n{exception}" if exception else line

    def _masked(self, value: object) -> object:
        if value is None or isinstance(value, int | float):
            return value
        return self._secrets.sub(MASK, str(value)) if self._secrets else str(value)


def _printable(text: str) -> str:
    """A caller's text must not start a line of its own, or drive the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]
