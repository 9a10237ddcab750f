"""Apart from the metrics, as prometheus_client looks for this folder when it is imported."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
PREFIX = "icfnn-counters-"


@contextmanager
def shared_counters() -> Iterator[None]:
    """Processes started within the block count in files, so that any of them can sum them all."""
    for left in Path(gettempdir()).glob(f"{PREFIX}*"):
        with suppress(OSError), _locked(left):  # its server was killed, or it would be locked
            shutil.rmtree(left)
    with (
        TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True) as folder,
        ExitStack() as holding,
    ):
        with suppress(OSError):  # not every file system has locks
            holding.enter_context(_locked(Path(folder)))
        os.environ[FOLDER_VARIABLE] = folder
        try:
            yield
        finally:
            del os.environ[FOLDER_VARIABLE]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """systemd's cleaner spares a locked folder too. Windows itself spares files that are open."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
