"""Read and write what a command names. `-` is standard input or standard output."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from icfnn.errors import InputError
from icfnn.limits import MIB, Limits
from icfnn_server.cli.terminal import write_stdout

if TYPE_CHECKING:
    from icfnn.model import Model

STANDARD_STREAM = "-"
# Taken for a path, the second would replace a file that the shell is appending to.
_STDOUT_NAMES = (STANDARD_STREAM, "/dev/stdout")


def read_file(name: str, limits: Limits) -> bytes:
    """Stops at the limit, since a stream may never end."""
    chunks, size = [], 0
    with _explained(f"read {_shown(name)}"):
        is_piped = name == STANDARD_STREAM
        with nullcontext(sys.stdin.buffer) if is_piped else Path(name).open("rb") as stream:
            while size <= limits.max_upload_bytes and (chunk := stream.read(MIB)):
                chunks.append(chunk)
                size += len(chunk)
    limits.check("max_upload_bytes", size, _shown(name))
    return b"".join(chunks)


def read_model(name: str, limits: Limits) -> "Model":
    from icfnn.model import Model

    document = read_file(name, limits)
    try:
        return Model.from_json(document, limits)
    except InputError as error:
        raise InputError(f"{_shown(name)}: {error}") from None


def check_one_from_stdin(model_file: str, file: str) -> None:
    if model_file == file == STANDARD_STREAM:
        raise InputError("The model and the table cannot both come from standard input.")


def check_output(name: str | None, *inputs: str) -> None:
    """Refuse now what `write_file` would refuse only after the work."""
    if name is None or name in _STDOUT_NAMES:
        return
    path = Path(name)
    with _explained(f"write {name}"):
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise IsADirectoryError(errno.EISDIR, "Is a directory")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "Permission denied")
        if path.is_file() and any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise InputError(f"Cannot write {name}: this command reads it. Choose another name.")
        if not _is_stream(path):
            with _draft_of(path):
                pass


def write_file(name: str, content: bytes) -> None:
    """A file is replaced whole or not at all."""
    if name in _STDOUT_NAMES:
        write_stdout(content)
        return
    path = Path(name)
    with _explained(f"write {name}"):
        if _is_stream(path):
            path.write_bytes(content)
            return
        with _draft_of(path) as draft:
            if path.exists():
                shutil.copymode(path, draft)
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """A device or a named pipe, which has to be written to and never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """An empty file in the folder where `path` really is, since a rename cannot cross disks."""
    draft = Path(os.path.realpath(path)).with_name(f".icfnn-{os.urandom(8).hex()}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot {action}: {error.strerror or error}.") from None


def _shown(name: str) -> str:
    return "<stdin>" if name == STANDARD_STREAM else name
