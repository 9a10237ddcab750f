"""Hold real jobs at a chosen stage, so that a fault is sure to strike in mid-job.

The stages are "work", before it starts, and "store", when the version is written but not yet
committed.
"""

import os
from contextlib import contextmanager

import pytest

from tests.server.support import eventually

# Python runs this as it starts, so the processes under test are the ordinary commands.
SITECUSTOMIZE = """
import sys
from icfnn_server.jobs.handlers import HANDLERS
HANDLERS["train"] = "tests.server.faults.gated_jobs:train"
HANDLERS["upkeep"] = "tests.server.faults.gated_jobs:upkeep"

if serve := sys.modules.get("icfnn_server.cli.serve"):
    serve.SHUTDOWN_SECONDS = 3  # a caller whose job is held uses up all of it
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


@contextmanager
def gated(folder, root):
    """The processes that start within this block train through the gate."""
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(root)]))
        patch.setenv("ICFNN_TEST_GATE", str(folder))
        yield Gate(folder)
