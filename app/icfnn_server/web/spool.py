"""Large bodies and replies wait on disk, so that memory does not grow with their number."""

import mmap
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any

from icfnn.limits import MIB

SPOOL_BYTES = MIB  # anything larger is spooled


class Spool:
    """Bytes in a temporary file. It has no name, so nothing is left of it even after a kill.

    It has a length and slices as `bytes` do, and another process receives it as `bytes`.
    """

    def __init__(self, file: IO[bytes]) -> None:
        """Keep what a temporary file holds. Its owner may then close it."""
        descriptor = file.fileno()
        file.flush()
        self._file = os.fdopen(os.dup(descriptor), "r+b", buffering=0)
        self._length = self._file.seek(0, os.SEEK_END)
        weakref.finalize(self, self._file.close)

    @classmethod
    def of(cls, data: bytes) -> "Spool":
        """A new one that starts with `data`."""
        with tempfile.TemporaryFile() as file:
            file.write(data)
            return cls(file)

    def write(self, data: bytes) -> None:
        """Add all of `data` to its end, or else none."""
        written = 0
        while written < len(data):
            written += self._file.write(data[written:])
        self._length += written

    def chunks(self) -> Iterator[bytes]:
        """All of it, a little at a time."""
        return (self[start : start + SPOOL_BYTES] for start in range(0, len(self), SPOOL_BYTES))

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> bytes:
        with self._mapped() as mapped:
            return mapped[part]

    def __reduce__(self) -> tuple[Any, ...]:
        # Mapped, so that it goes from the file to the pipe without a copy in this process.
        return bytes, (pickle.PickleBuffer(self._mapped()),)

    def _mapped(self) -> mmap.mmap:
        return mmap.mmap(self._file.fileno(), self._length, access=mmap.ACCESS_READ)
