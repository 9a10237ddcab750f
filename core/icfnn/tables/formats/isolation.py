"""A call in a process of its own, for a parser in C that a damaged file can crash."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

from icfnn.errors import InputError

T = TypeVar("T")

_START = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import _answer
_answer()
"""


def call_isolated(call: Callable[[], T], what: str) -> T:
    """`call` and its result are pickled. `what` is the kind of file that it reads."""
    request = pickle.dumps(sys.path) + pickle.dumps(call)
    done = subprocess.run([sys.executable, "-P", "-c", _START], input=request, capture_output=True)
    if done.returncode == 1:  # Python's own status for an exception
        raise RuntimeError(
            f"The reader of a {what} failed:\n{done.stderr.decode(errors='replace')}"
        )
    if done.returncode:
        raise InputError(
            f"The file is not a readable {what}: its reader crashed. The file is probably damaged, "
            "or else too large for this machine's memory."
        )
    result: T = pickle.loads(done.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def _answer() -> None:
    call = pickle.load(sys.stdin.buffer)
    try:
        result = call()
    except (InputError, MemoryError) as error:
        result = error
    pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
