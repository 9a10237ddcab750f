"""Hold real jobs at a chosen stage, so that a fault is sure to strike in mid-job.

The stages are "work", before it starts, and "store", when the version is written but not yet
committed.
"""

import os
import time
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.server.support import eventually

# Python runs this as it starts, so the processes under test are the ordinary commands.
SITECUSTOMIZE = f"""
from icfnn_server.jobs.handlers import HANDLERS
HANDLERS["train"] = "{__name__}:train_through_gate"
HANDLERS["upkeep"] = "{__name__}:upkeep_through_gate"
"""


class Gate:
    def __init__(self, folder):
        self._folder = folder

    def close(self, stage="work"):
        self.open()
        (self._folder / f"closed-{stage}").touch()

    def open(self):
        for path in [*self._folder.glob("closed-*"), *self._folder.glob("held-*")]:
            path.unlink()

    def next_held(self):
        """The process ids of a job that has come to the gate: its own, and its parent's."""
        path = eventually(lambda: next(self._folder.glob("held-*"), None))
        path.unlink()
        return [int(pid) for pid in path.name.split("-")[1:]]

    def pass_through(self, stage):
        closed = self._folder / f"closed-{stage}"
        if closed.exists():
            (self._folder / f"held-{os.getpid()}-{os.getppid()}").touch()
            while closed.exists():
                time.sleep(0.05)


@contextmanager
def gated(folder, root):
    """The processes that start within this block train through the gate."""
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(root)]))
        patch.setenv("ICFNN_TEST_GATE", str(folder))
        yield Gate(folder)


def train_through_gate(work):
    return _through_gate(work, "icfnn_server.models.training:run_training")


def upkeep_through_gate(work):
    return _through_gate(work, "icfnn_server.upkeep.running:run_upkeep")


def _through_gate(work, handler):
    gate = Gate(Path(os.environ["ICFNN_TEST_GATE"]))
    gate.pass_through("work")
    store = resolve_name(handler)(work)

    def store_through_gate(session):
        outcome = store(session)
        gate.pass_through("store")
        return outcome

    return store_through_gate
