import os
from pathlib import Path

from icfnn_server.processes import Child


def test_a_child_s_calls_do_not_come_by_its_standard_input():
    """On Windows, a thread that waits there keeps NumPy's libraries from loading."""
    child = Child(threads=1, niceness=0)
    try:
        assert os.path.samestat(child.submit(os.fstat, 0).result(), Path(os.devnull).stat())
        assert child.submit(os.read, 0, 1).result() == b""
    finally:
        child.stop()
