"""Processes of a test's own, which it is free to kill, restart and empty."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from tests.server.forks import Fork
from tests.server.servers import free_port
from tests.server.support import eventually

ICFNN = [sys.executable, "-m", "icfnn_server.cli"]
PASSWORD = "0f3c9a7e51d2b864"


def program(name):
    """Debian keeps PgBouncer and PostgreSQL's server programs off a user's PATH."""
    folders = [
        os.environ["PATH"],
        "/usr/sbin",
        *map(str, Path("/usr/lib/postgresql").glob("*/bin")),
    ]
    if not (path := shutil.which(name, path=os.pathsep.join(folders))):
        pytest.skip(f"{name} is not installed")
    return path


def succeeds(command, **options):
    return subprocess.run(command, capture_output=True, **options).returncode == 0


class Daemon:
    """A command that runs until it is stopped. `probe` is one that succeeds once it is ready."""

    def __init__(self, command, log, probe=None, **options):
        self.log = log
        self._command, self._probe, self._options = command, probe, options
        self.process = None

    def start(self):
        """Start it, unless it runs."""
        if self.process is None or self.process.poll() is not None:
            self.process = self._launch()
            eventually(self._is_ready)
        return self

    def stop(self, how):
        self.process.send_signal(how)
        return self.process.wait(60)

    def close(self):
        if self.process is not None and self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def _launch(self):
        with self.log.open("ab") as output:
            return subprocess.Popen(
                self._command, stdout=output, stderr=output, start_new_session=True, **self._options
            )

    def _is_ready(self):
        if self._probe is None:
            return True
        assert self.process.poll() is None, self.log.read_text()
        return succeeds(self._probe, **self._options)


class _ForkedDaemon(Daemon):
    def _launch(self):
        return Fork(self._command[len(ICFNN) :], self._options["env"], self.log)


def worker(log, settings, *, forked=False):
    variables = {f"ICFNN_{name.upper()}": str(value) for name, value in settings.items()}
    return (_ForkedDaemon if forked else Daemon)(
        [*ICFNN, "worker"], log, env=os.environ | variables
    )


@contextmanager
def private_redis(folder):
    port = free_port()
    options = f"--bind 127.0.0.1 --port {port} --requirepass {PASSWORD}".split()
    command = [program("redis-server"), *options, "--save", ""]
    probe = [program("redis-cli"), "-p", str(port), "ping"]
    with closing(Daemon(command, folder / "redis.log", probe, cwd=folder)) as server:
        server.url = f"redis://:{PASSWORD}@127.0.0.1:{port}/0"
        yield server.start()


@contextmanager
def private_postgres(log, user="icfnn", password=PASSWORD):
    """A new server. `url` names its one database, `postgres`."""
    if not os.environ.get("ICFNN_TEST_POSTGRES_URL"):
        pytest.skip("ICFNN_TEST_POSTGRES_URL is unset, which turns PostgreSQL's tests off")
    # PostgreSQL refuses to run as root, and another user cannot enter root's test folders.
    owner = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="icfnn-", dir="/tmp") as folder:
        Path(folder, "password").write_text(password)
        for path in (folder, f"{folder}/password") if owner else ():
            shutil.chown(path, **owner)
        options = {"cwd": folder, **owner}
        create = "-D data --auth=scram-sha-256 --pwfile=password --no-sync --no-locale -E UTF8"
        initdb = [program("initdb"), *create.split(), "-U", user]
        subprocess.run(initdb, check=True, stdout=subprocess.DEVNULL, **options)
        port = free_port()
        address = ["-h", "127.0.0.1", "-p", str(port)]
        command = [program("postgres"), "-D", "data", "-k", "", "-c", "fsync=off", *address]
        server = Daemon(command, log, [program("pg_isready"), *address], **options)
        server.port = port
        server.url = f"postgresql://{user}:{password}@127.0.0.1:{port}/postgres"
        try:
            yield server.start()
        finally:
            server.stop(signal.SIGQUIT)  # SIGKILL would leave its shared memory behind
