import os
import signal
import threading
from pathlib import Path

import pytest

from icfnn_server.processes import Child, ChildDiedError


def test_a_child_s_calls_do_not_come_by_its_standard_input():
    """On Windows, a thread that waits there keeps NumPy's libraries from loading."""
    child = Child(threads=1, niceness=0)
    try:
        assert os.path.samestat(child.submit(os.fstat, 0).result(), Path(os.devnull).stat())
        assert child.submit(os.read, 0, 1).result() == b""
    finally:
        child.stop()


def test_only_a_death_is_reported_as_one_and_only_a_kill_as_lack_of_memory():
    child = Child(threads=1, niceness=0)
    try:
        with pytest.raises(TypeError, match="cannot pickle"):
            child.submit(print, threading.Lock()).result()
        with pytest.raises(ChildDiedError, match="exit code 3") as exited:
            child.submit(os._exit, 3).result()
        with pytest.raises(ChildDiedError, match="signal 9") as killed:
            child.submit(signal.raise_signal, signal.SIGKILL).result()
        assert ["memory" in each.value.account for each in (exited, killed)] == [False, True]
        assert child.submit(abs, -1).result() == 1
    finally:
        child.stop()
