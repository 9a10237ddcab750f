"""What must hold after any fault."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx2
import pytest

from tests.server.answers.support import ask, cases, events, logged, record
from tests.server.support import eventually, job_when, ok, predict, submit


def audit(client, name, accepted):
    """Each accepted job succeeded, with a version of its own that works. Returns the jobs."""
    jobs = [job_when(client, job["id"], "succeeded") for job in accepted]
    numbers = list(range(1, len(jobs) + 1))
    assert sorted(job["version"] for job in jobs) == numbers
    assert ok(client.get(f"/models/{name}/versions"))["total"] == len(jobs)
    for number in numbers:
        reply = predict(client, f"{name}:{number}", [{"a": 4, "b": 5}])
        assert reply["predictions"] == [pytest.approx(3, abs=0.5)]
    return jobs


def check_twenty_trainings_at_once(clients, name):
    with ThreadPoolExecutor(20) as pool:
        accepted = list(pool.map(lambda i: submit(clients[i % len(clients)], name), range(20)))
    audit(clients[0], name, accepted)


def answers_until_killed(clients, name, kill):
    """Eight callers log answers while `kill` strikes. Gives the rows that were answered."""
    answered = []

    def call(caller):
        with suppress(httpx2.TransportError):
            for row in cases(60, seed=caller + 1, shift=0.5):
                reply = ask(clients[caller % len(clients)], [row], name)
                answered.append(row | {"told": reply["predictions"][0]})

    with ThreadPoolExecutor(8) as pool:
        calls = [pool.submit(call, caller) for caller in range(8)]
        eventually(lambda: len(answered) >= 100)
        kill()
        for each in calls:
            each.result()
    return answered


def audit_log(client, name, answered):
    """Every answer that was sent is in the log, once. So may be a few that never left."""
    found = logged(client, name, limit=1000)
    told = {each["id"]: each["prediction"] for each in found}
    assert {row["id"]: row["told"] for row in answered}.items() <= told.items()
    assert len(told) == len(found) == record(client, name)["overall"]["predictions"]


def audit_promotion(client, name, job):
    """A run that was cut short has promoted once: one version, one move and one alert."""
    run = job_when(client, job["id"], "succeeded")
    assert (run["result"]["promoted"], run["version"], run["attempts"] > 1) == (True, 2, True)
    moves = ok(client.get(f"/models/{name}/aliases/production/history"))["items"]
    assert [move["version"] for move in moves] == [2, 1]
    assert ok(client.get(f"/models/{name}/versions"))["total"] == 2
    assert events(client, model=name) == ["degraded", "promoted"]
