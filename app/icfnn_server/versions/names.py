"""What models and aliases may be called, and how a version is referred to."""

import re
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote

from pydantic import AfterValidator

from icfnn_server.errors import InvalidError

NAME_RULE = "up to 100 letters, digits, '_', '-' and '.', starting with a letter or digit"
_NAME = re.compile(r"[^\W_][\w.-]{0,99}")
_REFERENCE = re.compile(r"([^:@\0]{1,200})(?::([0-9]{1,9})|@([^:@\0]{1,100}))?")


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def _check_name(text: str) -> str:
    if not is_name(text):
        raise ValueError(f"must be {NAME_RULE}")
    return text


Name = Annotated[str, AfterValidator(_check_name)]


def stock_model_name(symbol: str) -> str:
    """A name that no user's model can have, because of its '~'."""
    return f"stock~{symbol}"


def version_path(name: str, version: int | None) -> str:
    return f"/models/{quote(name, safe='')}/versions/{version}"


@dataclass(frozen=True)
class Reference:
    """A version: by number, by alias, or else the newest."""

    name: str
    version: int | None = None
    alias: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Reference":
        match = _REFERENCE.fullmatch(text)
        if match is None:
            raise InvalidError(
                f"The model must be given as NAME, NAME:VERSION or NAME@ALIAS, not {text[:80]!r}."
            )
        name, version, alias = match.groups()
        return cls(name, int(version) if version else None, alias)
