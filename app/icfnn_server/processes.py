"""A child process that runs functions for its parent, and never outlives it.

Unlike a process pool's, one child can be killed without harm to the others, and it can be
started from a daemonic process. Calls and replies are pickled over the child's own pipes.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, BinaryIO, ParamSpec, TypeVar

from icfnn_server.memory import loading_for_good

P = ParamSpec("P")
T = TypeVar("T")

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
IDLE_SECONDS = 300  # after which a child gives its memory back
_EXIT_SECONDS = 5  # for a child whose pipes have closed to end by itself


class ChildDiedError(Exception):
    """The child ended in the middle of a call."""

    @property
    def account(self) -> str:
        """The end of a sentence about it. Signal 9 is how Linux takes memory back."""
        if str(self) == "signal 9":
            return f"died ({self}), perhaps for lack of memory."
        return f"died ({self}). The server's log has the details."


class Child:
    """Starts at the first call, and again after it has ended. Takes one call at a time."""

    def __init__(self, *, threads: int, niceness: int) -> None:
        self._variables = dict.fromkeys(THREAD_VARIABLES, str(threads))
        self._niceness = niceness
        self._process: subprocess.Popen[bytes] | None = None

    def submit(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        process = self._process
        if process is None or process.poll() is not None:
            self.stop()
            process = self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self._niceness)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | self._variables,
            )
        reply: Future[T] = Future()
        reply.set_running_or_notify_cancel()  # only `stop` can end the call
        call = (function, args, kwargs)
        threading.Thread(target=_exchange, args=(process, call, reply), daemon=True).start()
        return reply

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


class Children:
    """Keeps children between calls, since one takes a second to start."""

    def __init__(self, *, threads: int, niceness: int) -> None:
        self._threads, self._niceness = threads, niceness
        self._idle: list[tuple[float, Child]] = []  # since when, the oldest first
        self._lock = threading.Lock()

    @contextmanager
    def lend(self) -> Iterator[Child]:
        """The one used last, which has most likely done its imports."""
        with self._lock:
            child = self._idle.pop()[1] if self._idle else None
        child = child or Child(threads=self._threads, niceness=self._niceness)
        try:
            yield child
        finally:
            with self._lock:
                self._idle.append((time.monotonic(), child))

    def retire_idle(self, seconds: float) -> None:
        """Stop those that have had no call for so long."""
        with self._lock:
            count = sum(time.monotonic() - since >= seconds for since, _ in self._idle)
            retired, self._idle = self._idle[:count], self._idle[count:]
        for _, child in retired:
            child.stop()


def stop_if_orphaned() -> None:
    """The processes of `--workers` would keep the port after their supervisor was killed."""
    parent = multiprocessing.parent_process()
    if parent is not None and not parent.is_alive():
        os.kill(os.getpid(), signal.SIGTERM)


def _exchange(process: subprocess.Popen[bytes], call: object, reply: Future[Any]) -> None:
    assert process.stdin
    assert process.stdout
    try:
        pickle.dump(call, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        value, error = pickle.load(process.stdout)
    except Exception as cause:
        value, error = None, _failure(process, cause)
    if error is None:
        reply.set_result(value)
    else:
        reply.set_exception(error)


def _failure(process: subprocess.Popen[bytes], cause: Exception) -> Exception:
    """It is a death only if the child ended by itself, and not if a message could not be made."""
    if isinstance(cause, EOFError | OSError | pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            process.wait(_EXIT_SECONDS)
    if (code := process.poll()) is None:
        process.kill()  # its pipe holds half a message
        process.wait()
        return cause
    death = ChildDiedError(f"signal {-code}" if code < 0 else f"exit code {code}")
    death.__cause__ = cause
    return death


def _serve(niceness: int) -> None:
    # A terminal and systemd signal the whole group, but it is for the parent to wind down.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not garble a reply
    calls: SimpleQueue[Any] = SimpleQueue()
    with loading_for_good():  # reading the first call imports its function
        threading.Thread(target=_listen, args=(_take_standard_input(), calls), daemon=True).start()
        calls.put(calls.get())  # a variable would keep its data alive after the call
    while True:
        pickle.dump(_answer(*calls.get()), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


def _take_standard_input() -> BinaryIO:
    """On Windows, loading a library such as OpenBLAS blocks while a thread reads standard input."""
    pipe = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _listen(pipe: BinaryIO, calls: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, however it ends, and even in the middle of a call."""
    try:
        while True:
            calls.put(pickle.load(pipe))
    except EOFError:
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _answer(function: Callable[..., Any], args: Any, kwargs: Any) -> tuple[Any, Exception | None]:
    try:
        return function(*args, **kwargs), None
    except Exception as error:
        error.add_note(f"In the child process:\n{traceback.format_exc()}")
        return None, error


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
