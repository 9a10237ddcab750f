"""This process's memory: how much it may use, the limits that fit, and how it is managed."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Where a container shows its own cap, in versions 2 and 1 of Linux's control groups.
CONTAINER_CAPS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)
# The share of a cap that each limit may be. What it counts is held more than once on its way
# through the service: benchmarks/large_requests.py shows the peaks.
SHARES = {"max_upload_bytes": 0.125, "max_unpacked_bytes": 0.2, "max_explained_bytes": 0.125}
_M_ARENA_MAX = -8  # of glibc's malloc.h


def limits_that_fit() -> dict[str, int]:
    """Nothing, if memory has no cap."""
    caps = [cap] if (cap := _address_space()) else []
    for path in CONTAINER_CAPS:
        with suppress(OSError, ValueError):  # no such file, or the word "max"
            caps.append(int(path.read_text()))
    return {name: int(share * min(caps)) for name, share in SHARES.items() if caps}


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For imports at start-up. The collector would walk them again and again, and free nothing."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def spare_address_space() -> None:
    """`ulimit -v` counts what allocators only reserve: 64 MiB a thread, and more for Arrow."""
    if _address_space():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # for the processes that this one starts
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _address_space() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap
