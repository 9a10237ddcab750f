"""Start `icfnn` as a fork of a process that has done the imports, which take most of a start.

It is still a process of its own, with its own signals, sockets and children.
"""

import multiprocessing
import os
import runpy
import sys
import time
from pathlib import Path
from unittest.mock import patch

from icfnn_server import cli

_CONTEXT = multiprocessing.get_context("forkserver")
# What `icfnn serve` imports in any case, and what multiprocessing imports again in each child.
_CONTEXT.set_forkserver_preload(["icfnn_server.cli", "icfnn_server.main", "uvicorn", "pytest"])


class Fork:
    """As `subprocess.Popen` with a new session, for `icfnn` with these arguments."""

    def __init__(self, arguments, environment, log):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, environment, log))
        # The first start also starts the process that forks, which must run no test's script.
        with patch.dict(os.environ, PYTHONPATH=""):
            self._process.start()
        self.pid = self._process.pid
        while self.poll() is None and os.getpgid(self.pid) != self.pid:  # its group can be killed
            time.sleep(0.01)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, "the process did not end"
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(arguments, environment, log):
    os.setsid()
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(output, stream)
    os.environ.clear()
    os.environ.update(environment)
    for folder in filter(None, environment.get("PYTHONPATH", "").split(os.pathsep)):
        if (script := Path(folder, "sitecustomize.py")).exists():  # as a new interpreter would
            runpy.run_path(str(script))
    sys.argv = ["icfnn", *arguments]
    cli.main()
