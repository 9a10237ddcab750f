"""What logging costs a one-row request, and what a large log costs its readers.

    python benchmarks/answer_log.py [--postgres URL] [--answers 5000000]

Needs Linux, two cores and wrk. URL is a PostgreSQL server on which a database may be made and
dropped.
"""

import argparse
import os
import time
import uuid
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import serving
import sqlalchemy as sa
from common import print_table, timed

SMALL, AT_ONCE = 50_000, 50_000
OUTCOME_EVERY = 10


@contextmanager
def database(server_url):
    """The settings of a new one. Without a server, it is the SQLite file of `serving.icfnn`."""
    if server_url is None:
        yield {}
        return
    name, url = f"icfnn_benchmark_{uuid.uuid4().hex}", sa.make_url(server_url)
    with sa.create_engine(url, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield {"ICFNN_DATABASE_URL": url.set(database=name).render_as_string(False)}
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def service(server_url):
    """A server with the model `m`: how to call it, its processes, a client and its folder."""
    with TemporaryDirectory() as folder, database(server_url) as settings:
        own = serving.icfnn(scratch := Path(folder))
        own = replace(own, variables=own.variables | settings)
        with serving.running(own, scratch) as (group, client):
            serving.train(client, "m", serving.table(2000), wait=True, n_rules=5)
            yield own, group, client, scratch


def rates(server_url, options):
    """The service's summing of the log runs meanwhile, so its cost is in the logged rate."""
    with service(server_url) as (own, group, client, scratch):
        kinds = {"unlogged": own, "logged": replace(own, body=own.body | {"log": True})}
        runs = {name: [] for name in kinds}
        for _ in range(options.rounds + 1):
            for name, kind in kinds.items():
                runs[name].append(serving.load(kind, group, options, scratch))
                client.get("/models/m/track-record").raise_for_status()  # leaves no work over
    results = {name: serving.medians(own[1:]) for name, own in runs.items()}
    return [
        [name, rate, rate / results["unlogged"][0], *rest]
        for name, (rate, *rest) in results.items()
    ]


def fill(client, name, count):
    """Through the routes, under random ids. Gives some of the ids."""
    serving.train(client, name, serving.table(2000), wait=True, n_rules=5)
    rng, (header, *lines), sample = (
        np.random.default_rng(0),
        serving.table(AT_ONCE).decode().split(),
        [],
    )
    for _ in range(count // AT_ONCE):
        ids = [f"order-{number}" for number in rng.integers(2**62, size=AT_ONCE)]
        rows = [f"{id_},{line}" for id_, line in zip(ids, lines, strict=True)]
        for path, fields, sent in (
            ("/predict", {"model": name, "id_column": "id"}, rows),
            (f"/models/{name}/outcomes", {}, rows[::OUTCOME_EVERY]),
        ):
            file = "\n".join([f"id,{header}", *sent]).encode()
            client.post(path, data=fields, files={"file": file}).raise_for_status()
        sample += ids[:200]
    return rng.permutation(sample).tolist()


def reading(server_url, options):
    """Each log has a database and a server of its own, and the two are asked in turn."""
    with ExitStack() as servers:
        logs = []
        for count in (SMALL, options.answers):
            client = servers.enter_context(service(server_url))[2]
            ids, seconds = timed(fill, client, "log", count)
            assert client.get("/models/log/track-record").json()["overall"]["predictions"] == count
            logs.append((client, ids))
        print(f"Filling the large log took {seconds:.0f} s.", flush=True)

        def milliseconds(client, path, **query):
            began = time.perf_counter()
            client.get(f"/models/log/{path}", params=query).raise_for_status()
            return (time.perf_counter() - began) * 1e3

        by_id = [[milliseconds(c, "predictions", id=ids[i]) for c, ids in logs] for i in range(200)]
        records = [[milliseconds(c, "track-record") for c, _ in logs] for _ in range(100)]
    found = {"look-up by id": by_id, "track record": records}
    medians = {name: list(map(median, zip(*times, strict=True))) for name, times in found.items()}
    return [[name, small, large, large / small] for name, (small, large) in medians.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--postgres")
    parser.add_argument("--answers", type=int, default=5_000_000, help="0 leaves that part out")
    parser.add_argument("--seconds", type=int, default=5, help="of each measurement")
    parser.add_argument("--rounds", type=int, default=5, help="the median is shown")
    parser.add_argument("--connections", type=int, default=16)
    options = parser.parse_args()
    os.sched_setaffinity(0, {serving.CLIENT_CORE})
    databases = {"SQLite": None} | ({"PostgreSQL": options.postgres} if options.postgres else {})
    if options.rounds:
        rows = [[name, *row] for name, url in databases.items() for row in rates(url, options)]
        heads = ["requests/s", "× unlogged", "p50 ms", "p99 ms", "server's CPU µs/request"]
        print_table(["database", "request", *heads], rows)
    if options.answers:
        rows = [[name, *row] for name, url in databases.items() for row in reading(url, options)]
        print_table(
            ["database", "request", f"{SMALL:,}, ms", f"{options.answers:,}, ms", "ratio"], rows
        )


if __name__ == "__main__":
    main()
