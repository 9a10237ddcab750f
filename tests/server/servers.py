"""A real `icfnn serve` process."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import httpx2

from tests.server.forks import Fork
from tests.server.support import eventually


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


class Server:
    """`client` speaks to it, and `log` holds its output.

    `settings` become ICFNN_* variables, over the test's own, which say where prices come from.
    A `forked` one starts a second sooner, but cannot have several `--workers`.
    """

    def __init__(self, log, arguments, settings, *, forked=False):
        port = free_port()
        variables = {f"ICFNN_{name.upper()}": str(value) for name, value in settings.items()}
        self.log = log
        self.url = f"http://127.0.0.1:{port}"
        # The server closes an idle connection after five seconds, which is also httpx's default.
        limits = httpx2.Limits(keepalive_expiry=2)
        self.client = httpx2.Client(base_url=self.url, timeout=120, trust_env=False, limits=limits)
        arguments, environment = ["serve", f"--port={port}", *arguments], os.environ | variables
        if forked:
            self.process = Fork(arguments, environment, log)
            return
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "icfnn_server.cli", *arguments],
                env=environment,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def wait_until_ready(self):
        eventually(self._is_ready)

    def stop(self, how=signal.SIGTERM):
        """Signal the server alone, not its children, and wait for it to end."""
        self.process.send_signal(how)
        self.process.wait(60)

    def close(self):
        self.client.close()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx2.TransportError):
            return self.client.get("/ready").is_success
