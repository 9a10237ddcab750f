"""Data and small helpers for the service's tests."""

import csv
import io
import pickle
import time
from typing import get_args

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from icfnn_server.errors import GENERAL_CODES, Code
from icfnn_server.jobs.claims import claim_next
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.running import run_job

# y = 2a - b
ROWS = [{"a": i % 10, "b": i * 7 % 13, "y": 2 * (i % 10) - i * 7 % 13} for i in range(60)]
ROW = {"a": 1, "b": 5}


def remembering(fit, n_arguments=None):
    """`fit`, run once for equal arguments, or for equal ones among the first `n_arguments`.

    Training is deterministic, and many tests of the service train alike, once for each database.
    """
    results = {}

    def recall(*arguments, **named):
        key = pickle.dumps((arguments[:n_arguments], named | {"progress": None}))
        if key not in results:
            results[key] = fit(*arguments, **named)
        return results[key]

    return recall


def labelled_rows(*labels):
    """`ROWS` with classes in the place of y, from its lowest values to its highest."""
    return [row | {"y": labels[(row["y"] + 12) * len(labels) // 31]} for row in ROWS]


def noisy_rows(count, seed=0):
    a, b, noise = np.random.default_rng(seed).random((3, count)).tolist()
    return [{"a": a, "b": b, "y": 2 * a - b + e / 5} for a, b, e in zip(a, b, noise, strict=True)]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def upload(data, **fields):
    """The arguments of a multipart request."""
    return {"files": {"file": ("table.csv", data)}, "data": fields}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def problem(response, status):
    document = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert document["status"] == status
    assert document["title"]
    assert document["code"] in (GENERAL_CODES[status], *get_args(Code))
    return document


def eventually(condition, seconds=90):
    """What `condition` returns, once that is true."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
        pause = min(1.3 * pause, 0.25)  # a request costs the processor time that it waits for
    return value


def run_jobs(service):
    """Run every job that is ready, in this process, where mocks apply and no worker must start."""
    while claim := claim_next(service.database, service.settings):
        run_job(service.database, service.settings, claim, HANDLERS[claim.kind])


def job_when(client, job_id, *statuses):
    def look():
        job = ok(client.get(f"/jobs/{job_id}"))
        return job if job["status"] in (*statuses, "succeeded", "failed", "cancelled") else None

    job = eventually(look)
    assert job["status"] in statuses, job
    return job


def submit(client, name="m", rows=ROWS, **fields):
    request = {"name": name, "target": "y", "rows": rows, "n_rules": 1, **fields}
    return ok(client.post("/models", json=request), 202)


def finish_job(client, job):
    """The result of a job that an in-process app has accepted."""
    run_jobs(client.app.state.service)
    return job_when(client, job["id"], "succeeded")["result"]


def train(client, name="m", rows=ROWS, **fields):
    return finish_job(client, submit(client, name, rows, **fields))


def import_model(client, document, name="m"):
    return ok(client.post("/models/import", params={"name": name}, content=document), 201)


def predict(client, model="m", rows=(ROW,), **fields):
    return ok(client.post("/predict", json={"model": model, "rows": list(rows), **fields}))


def scrape(client):
    """Each sample by its name, followed by its labels' values in the order of their names."""
    reply = client.get("/metrics")
    assert reply.status_code == 200, reply.text
    return {
        " ".join(
            [sample.name, *(value for _, value in sorted(sample.labels.items()))]
        ): sample.value
        for family in text_string_to_metric_families(reply.text)
        for sample in family.samples
    }
