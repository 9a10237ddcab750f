"""The bytes of a file, however a caller names it."""

from os import PathLike
from pathlib import Path
from typing import BinaryIO

from icfnn.errors import InputError, WrongTypeError
from icfnn.limits import Limits
from icfnn.tables.formats.frame import is_frame

Source = bytes | str | PathLike[str] | BinaryIO


def content_of(data: object, limits: Limits, function: str) -> bytes:
    """`function` is the one that the user called."""
    if isinstance(data, str) and "\n" in data:
        raise InputError(
            f"{function} takes a path or bytes. For a file's text, give text.encode()."
        )
    if isinstance(data, str | PathLike):
        try:
            with Path(data).expanduser().open("rb") as file:
                return content_of(file, limits, function)
        except OSError as error:
            raise InputError(f"Cannot read {str(data)[:200]!r}: {error.strerror}.") from error
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    # A data frame may have a column named "read".
    if hasattr(data, "read") and not is_frame(data):
        content = data.read(min(limits.max_upload_bytes, 2**31) + 1)
        return content.encode() if isinstance(content, str) else bytes(content)
    hint = ""
    if is_frame(data) and function == "read_table":
        hint = " A data frame needs no reading: use it as it is."
    raise WrongTypeError(
        f"{function} takes a path, bytes or an open file, not {type(data).__name__}.{hint}"
    )
