"""A stream of cases whose truth is known, and the requests that a caller makes about them."""

from functools import cache

import numpy as np

from icfnn import TrainingOptions, train
from tests.server.support import finish_job, import_model, ok


def cases(count, seed=1, shift=0.0, factor=1.0, moved=0.0):
    """y = 5 + 2a − b, give or take 0.1. Each seed has ids of its own."""
    rng = np.random.default_rng(seed)
    a, b = rng.random(count) + moved, rng.random(count)
    y = (5 + 2 * a - b + 0.1 * rng.normal(size=count) + shift) * factor
    rows = zip(a.tolist(), b.tolist(), y.tolist(), strict=True)
    return [{"id": f"{seed}-{i}", "a": a, "b": b, "y": y} for i, (a, b, y) in enumerate(rows)]


@cache
def line():
    options = TrainingOptions(n_rules=1, link="identity")
    return train(cases(400, seed=0), "y", features=["a", "b"], options=options).to_json()


def serve(client, document=None, name="m"):
    version = import_model(client, document or line(), name)["version"]
    return point(client, version, name)


def point(client, version, name="m", **fields):
    return ok(client.put(f"/models/{name}/aliases/production", json={"version": version, **fields}))


def ask(client, rows, name="m", **fields):
    request = {"model": f"{name}@production", "rows": rows, "id_column": "id", **fields}
    return ok(client.post("/predict", json=request))


def tell(client, rows, name="m"):
    outcomes = [{"id": row["id"], "y": row["y"]} for row in rows]
    return ok(client.post(f"/models/{name}/outcomes", json={"rows": outcomes}))


def ask_and_tell(client, rows, name="m"):
    ask(client, rows, name)
    return tell(client, rows, name)


def logged(client, name="m", **query):
    return ok(client.get(f"/models/{name}/predictions", params=query))["items"]


def record(client, name="m", **query):
    return ok(client.get(f"/models/{name}/track-record", params=query))


def plan(client, name="m", **fields):
    return ok(client.put(f"/models/{name}/upkeep", json={"schedule": None, **fields}))


def run_upkeep(client, **query):
    return finish_job(client, ok(client.post("/models/m/upkeep/run", params=query), 202))


def events(client, **query):
    """Oldest first."""
    return [each["event"] for each in ok(client.get("/alerts", params=query))["items"]][::-1]
