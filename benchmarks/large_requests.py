"""Large requests to a real server whose memory is capped: each one's status, time and peak.

    python benchmarks/large_requests.py [--mib 1024] [--callers 1] [WORD ...]

Needs Linux. The cap is `ulimit -v`, on each process. The peak is what all the server's processes
hold together, which is what a container counts. With words, only the cases that have one are run.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2
import numpy as np
from common import print_table, timed
from serving_peers import HOST, free_port

from icfnn.fitting import train
from icfnn.options import TrainingOptions
from icfnn.tables import table_from_records

NAMES = [*"abcdefgh", "y"]
MILLION = 1_000_000


def sample(n_rows, names=NAMES):
    x = np.random.default_rng(0).random((n_rows, len(names)))
    x[:, -1] = np.sin(4 * x[:, 0]) + x[:, 1:-1].sum(axis=1) + x[:, -1] / 10
    return [dict(zip(names, row, strict=True)) for row in x.round(3).tolist()]


def documents():
    narrow = sample(3000, ["a", "b", "y"])
    labelled = [row | {"y": f"c{int(row['a'] * 49.9)}"} for row in narrow]
    plans = {
        "m": (sample(500), TrainingOptions(n_rules=2)),
        "rules": (narrow, TrainingOptions(n_rules=64, method="fast")),
        "classes": (labelled, TrainingOptions(n_rules=1)),
    }
    return {
        name: train(table_from_records(rows), "y", options=options).to_json()
        for name, (rows, options) in plans.items()
    }


def repeated(items, count):
    """A JSON list of `count` items, which are these over and over."""
    texts = [json.dumps(item, separators=(",", ":")).encode() for item in items]
    return b"[" + b",".join((texts * (count // len(texts) + 1))[:count]) + b"]"


def later(make):
    """The requests are large, so each is made only when its turn comes."""
    return lambda *arguments, **fields: partial(make, *arguments, **fields)


def as_csv(make):
    return lambda: make() | {"headers": {"Accept": "text/csv"}}


def widest_row():
    return {"json": {"rows": [dict.fromkeys(range(5 * MILLION), 1)]}}


@later
def body(key, items, count, **fields):
    text = json.dumps(fields | {key: None}).encode().replace(b"null", repeated(items, count))
    return {"content": text, "headers": {"Content-Type": "application/json"}}


@later
def inside(template, items, count):
    return {"content": template.replace(b"@", repeated(items, count))}


@later
def file(rows, count, **fields):
    lines = [",".join(map(str, row.values())) for row in rows] * (count // len(rows) + 1)
    return {"files": {"file": "\n".join([",".join(rows[0]), *lines[:count]])}, "data": fields}


@later
def tensor(n_rows, datatype, size):
    inputs = {"name": "x", "shape": [n_rows, 8], "datatype": datatype}
    head = json.dumps({"inputs": [inputs | {"parameters": {"binary_data_size": size}}]}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    return {"content": head + bytes(size), "headers": headers}


def cases():
    """The name, the route, and what makes the request."""
    rows, pairs = sample(5000), sample(5000, ["a", "b", "y"])
    matrix = [list(row.values())[:8] for row in rows]
    labelled = [{"a": 0, "b": 1, "y": "c1"}, {"a": 1, "b": 0, "y": "c2"}]
    price, wide = {"date": "2020-01-02", "close": 1.5}, dict.fromkeys(map(str, range(1999)), 1)
    predict, mlflow, infer = (
        "POST /predict",
        "POST /models/m/invocations",
        "POST /v2/models/m/infer",
    )
    importing, preview = "POST /models/import?name=new", "POST /tables/preview"
    training, target = "POST /models?wait=true", {"name": "new", "target": "y"}
    whole = b'{"inputs":[{"name":"x","shape":[1000000,8],"datatype":"FP64","data":@}]}'
    split, long_cell = b'{"dataframe_split":{"data":@}}', b'{"rows":[{"a":1},{"a":@}]}'
    level, asked = {"params": {"level": 0.9}}, {"model": "m", "level": 0.9}
    tiny, narrow, explained = [{"a": 1, "b": 1}], {"model": "rules"}, {"explain": "true"}
    evaluate, observe = "POST /models/m/evaluate", "POST /models/m/observations"
    judge, prices = "POST /models/classes/evaluate", "POST /stocks/ACME/prices"

    million = partial(body, "rows", rows, MILLION)
    yield "predict, a million JSON rows", predict, million(**asked)
    yield "predict, the same as CSV", predict, as_csv(million(**asked))
    yield "evaluate, a million JSON rows", evaluate, million()
    yield "preview, a million JSON rows", preview, million()
    yield "predict, 4,000,000 tiny rows", predict, body("rows", tiny, 4 * MILLION, **narrow)
    yield "predict, 5,000,001 tiny rows", predict, body("rows", tiny, 5_000_001, **narrow)
    yield "train, 5,000,001 tiny rows", training, body("rows", tiny, 5_000_001, **target)
    yield "predict, a file of 5,000,001 rows", predict, file(pairs, 5_000_001, **narrow)
    yield "predict, 12,600,000 cells, as CSV", predict, as_csv(file(rows, 1_400_000, **asked))
    yield "preview, 32,400,000 cells", preview, file(rows, 3_600_000)
    yield "predict, 18,000,000 cells", predict, file(rows, 2 * MILLION, **asked)
    yield "plan, 12,600,000 cells", "POST /dashboard/train/plan", file(rows, 1_400_000, target="y")
    yield "explain, 64 rules, 75,000 rows", predict, file(pairs, 75_000, **narrow, **explained)
    yield "explain, 64 rules, 27,000 rows", predict, file(pairs, 27_000, **narrow, **explained)
    yield "explain, the same as CSV", predict, as_csv(file(pairs, 27_000, **narrow, **explained))
    yield "predict, 50 classes, 90,000 rows", predict, file(labelled, 90_000, model="classes")
    yield "evaluate, 50 classes, 175,000 rows", judge, file(labelled, 175_000)
    yield "evaluate, 50 classes, 4,000,000 rows", judge, file(labelled, 4 * MILLION)
    yield "preview, 5,000 rows of 1,999 columns", preview, body("rows", [wide], 5000)
    yield "preview, a row of 5,000,000 columns", preview, widest_row
    yield "preview, a cell of 30,000,000 values", preview, inside(long_cell, [0], 30 * MILLION)
    yield "preview, 60 MB of brackets", preview, lambda: {"content": b'{"a":' + b"[" * 60 * MILLION}
    yield "train, 3,000,000 wrong features", training, body("features", [0], 3 * MILLION)
    yield "import, 60 MB of junk", importing, body("junk", [0], 30 * MILLION, format=4)
    yield "import, 800,000 empty features", importing, body("features", [{}], 800_000, format=4)
    yield "import, 3,000,000 warnings", importing, body("warnings", [0.5], 3 * MILLION, format=4)
    yield "prices, 450,000 JSON rows", prices, body("prices", [price], 450_000)
    yield "prices, 2,000,000 JSON rows", prices, body("prices", [price], 2 * MILLION)
    yield "prices, a file of 4,000,000 rows", prices, file([price], 4 * MILLION)
    yield "MLflow, a million records", mlflow, body("dataframe_records", rows, MILLION, **level)
    yield "MLflow, a million lists", mlflow, inside(split, matrix, MILLION)
    yield "MLflow, 30,000,000 values", mlflow, body("inputs", [0], 30 * MILLION)
    classify = "POST /models/classes/invocations"
    yield "MLflow, 50 classes, 90,000 rows", classify, body("inputs", [[0, 1]], 90_000, **level)
    yield "MLflow, 50 classes, 29,000 rows", classify, body("inputs", [[0, 1]], 29_000, **level)
    yield "infer, a million JSON rows", infer, inside(whole, matrix, MILLION)
    yield "infer, a million binary rows", infer, tensor(MILLION, "FP64", 64 * MILLION)
    yield "infer, 40,000,000 bytes as cells", infer, tensor(5 * MILLION, "UINT8", 40 * MILLION)
    yield "infer, 800,000 empty tensors", infer, body("inputs", [{}], 800_000)
    yield "alias, 60 MB of junk", "PUT /models/m/aliases/a", body("version", [{}], 20 * MILLION)
    yield "dashboard, 60 MB of junk", "POST /dashboard/stocks", body("symbol", [{}], 20 * MILLION)
    yield "train, a million JSON rows", training, million(**target)
    yield "observe, a million JSON rows", f"{observe}?wait=true", million()


@contextmanager
def capped_server(mib):
    port = free_port()
    with TemporaryDirectory() as folder:
        server = subprocess.Popen(
            [sys.executable, "-m", "icfnn_server.cli", "serve", f"--port={port}"],
            env=os.environ
            | {"ICFNN_DATABASE_URL": f"sqlite:///{folder}/icfnn.db", "ICFNN_LOG_LEVEL": "error"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (mib * 2**20,) * 2),
            start_new_session=True,
        )
        try:
            with httpx2.Client(
                base_url=f"http://{HOST}:{port}", timeout=900, trust_env=False
            ) as client:
                while server.poll() is None:
                    with suppress(httpx2.TransportError):
                        client.get("/ready")
                        break
                    time.sleep(0.1)
                yield client, server.pid
        finally:
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()


def family(pid):
    """The folders in /proc of a process and of its children."""
    yield (folder := Path(f"/proc/{pid}"))
    with suppress(OSError):
        for children in folder.glob("task/*/children"):
            for child in children.read_text().split():
                yield from family(child)


def processor_seconds(pid):
    """Of the children that have ended, too. Unlike the clock's, other work does not add to them."""
    ticks = 0
    for folder in family(pid):
        with suppress(OSError):
            ticks += sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def held_mib(pid):
    """Without the libraries' code, which can be read again."""
    kib = 0
    for folder in family(pid):
        with suppress(OSError, IndexError):
            kib += int((folder / "status").read_text().split("RssAnon:")[1].split()[0])
    return kib / 1024


def measure(client, pid, route, request, callers):
    peaks, done = [held_mib(pid)], threading.Event()

    def watch():
        while not done.wait(0.05):
            peaks.append(held_mib(pid))

    threading.Thread(target=watch, daemon=True).start()
    request = client.build_request(*route.split(), **request)
    request.read()  # so that several callers can send it

    def send_together():
        with ThreadPoolExecutor(callers) as pool:
            return list(pool.map(client.send, [request] * callers))

    replies, seconds = timed(send_together, clock=lambda: processor_seconds(pid))
    done.set()
    reply = max(replies, key=lambda each: each.status_code)
    detail = "" if reply.is_success else reply.json()["detail"][:70]
    megabytes = int(request.headers["content-length"]) / 1e6
    return f"{megabytes:.1f}", reply.status_code, f"{seconds:.1f}", round(max(peaks)), detail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mib", type=int, default=1024)
    parser.add_argument("--callers", type=int, default=1, help="who send each request at once")
    parser.add_argument("words", nargs="*", default=[""])
    arguments, results = parser.parse_args(), []
    with capped_server(arguments.mib) as (client, pid):
        for name, document in documents().items():
            client.post(f"/models/import?name={name}", content=document).raise_for_status()
        client.put("/stocks/ACME", json={"source": "upload"}).raise_for_status()
        for name, route, make in cases():
            if any(word in name for word in arguments.words):
                results.append([name, *measure(client, pid, route, make(), arguments.callers)])
                print(*results[-1], file=sys.stderr, flush=True)
    print_table(["request", "MB", "status", "processor seconds", "peak MiB", "detail"], results)


if __name__ == "__main__":
    main()
