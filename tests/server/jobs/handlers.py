"""Jobs that behave as a test needs. A worker process imports them from here."""

import os
import signal
import time
from datetime import timedelta
from pathlib import Path

from icfnn.errors import InputError
from icfnn_server.jobs.handlers import Outcome, RetryLaterError


def describe_process(work):
    facts = {"pid": os.getpid(), "nice": os.nice(0), "threads": os.getenv("OPENBLAS_NUM_THREADS")}
    return lambda session: Outcome(facts)


def store_version(work):
    # Imported here, so that the other jobs' workers start sooner.
    from icfnn_server.models.registry import add_version
    from icfnn_server.models.transfer import read_draft

    draft = read_draft(work.data, "m", work.settings.limits)

    def store(session):
        version = add_version(session, draft, "trained").version
        if work.payload.get("then_fail"):
            raise RuntimeError("a secret")
        return Outcome({}, version)

    return store


def outgrow_sqlite(work):
    def store(session):
        execute = session.connection().exec_driver_sql
        execute("CREATE TABLE ballast (data)")
        pages = execute("PRAGMA page_count").scalar()
        execute(f"PRAGMA max_page_count = {pages + 20}")
        execute("INSERT INTO ballast VALUES (zeroblob(1000000))")

    return store


def hang_at_first(work):
    if work.attempt == 1:
        Path(work.payload["pid_file"]).write_text(str(os.getpid()))
        work.progress(0.5)
        time.sleep(600)
    return describe_process(work)


def die(work):
    os.kill(os.getpid(), signal.SIGKILL)


def refuse(work):
    raise InputError("Bad \0 \ud800 cell.", row=3, column="a")


def retry_once(work):
    if work.attempt == 1:
        raise RetryLaterError("Not yet.", timedelta(seconds=work.payload["seconds"]))
    return describe_process(work)


def niceness_after(function, *arguments):
    function(*arguments)
    return os.nice(0)
