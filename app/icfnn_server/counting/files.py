"""The files in which one process counts. They are put back if a cleaner of /tmp takes them."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from prometheus_client import values

KINDS = ("counter", "histogram")


class CounterFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._generation = 0
        self._held: dict[str, BinaryIO] = {}  # an open file can be read after it is deleted
        self._changing = threading.Lock()
        # prometheus_client moves on to the files of the new identity whenever that changes.
        values.ValueClass = values.MultiProcessValue(self._identity)  # type: ignore[no-untyped-call]

    def restore(self) -> None:
        """Call it after the first count, and then regularly."""
        with self._changing:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not all(self._path(kind).exists() for kind in self._held):
                for kind, file in self._held.items():
                    with file, self._path(kind, later=1).open("xb") as copy:
                        file.seek(0)
                        copy.write(file.read())
                    self._path(kind).unlink(missing_ok=True)
                self._held.clear()
                self._generation += 1
            for kind in KINDS - self._held.keys():
                with suppress(FileNotFoundError):
                    self._held[kind] = self._path(kind).open("rb", buffering=0)

    def _identity(self, later: int = 0) -> int:
        return (self._generation + later) * 2**32 + os.getpid()

    def _path(self, kind: str, later: int = 0) -> Path:
        return self._folder / f"{kind}_{self._identity(later)}.db"
