"""The job's side of `gates.py`. Each job's process imports it, so it imports little."""

import os
import time
from pathlib import Path
from pkgutil import resolve_name


def train(work):
    return _through_gate(work, "icfnn_server.models.training:run_training")


def upkeep(work):
    return _through_gate(work, "icfnn_server.upkeep.running:run_upkeep")


def _through_gate(work, handler):
    _pass_through("work")
    store = resolve_name(handler)(work)

    def store_through_gate(session):
        outcome = store(session)
        _pass_through("store")
        return outcome

    return store_through_gate


def _pass_through(stage):
    closed = Path(os.environ["ICFNN_TEST_GATE"], f"closed-{stage}")
    if closed.exists():
        closed.with_name(f"held-{os.getpid()}-{os.getppid()}").touch()
        while closed.exists():
            time.sleep(0.05)
