"""What must hold after any fault."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server.support import job_when, ok, predict, submit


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
