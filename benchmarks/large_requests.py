"""Large requests to a real server whose memory is capped: each one's status, time and peak.

    python benchmarks/large_requests.py [--mib 1024] [WORD ...]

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
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2
import numpy as np
from common import print_table, timed
from serving_peers import HOST, free_port

from icfnn.fitting import train
from icfnn.tables import table_from_records
from icfnn.training.options import TrainingOptions

NAMES = [*"abcdefgh", "y"]
MILLION = 1_000_000
CSV = {"Accept": "text/csv"}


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


def body(key, items, count, **fields):
    text = json.dumps(fields | {key: None}).encode().replace(b"null", repeated(items, count))
    return {"content": text, "headers": {"Content-Type": "application/json"}}


def inside(template, items, count):
    return {"content": template.replace(b"@", repeated(items, count))}


def file(rows, count, **fields):
    lines = [",".join(map(str, row.values())) for row in rows] * (count // len(rows) + 1)
    return {"files": {"file": "\n".join([",".join(rows[0]), *lines[:count]])}, "data": fields}


def tensor(n_rows, datatype, size):
    inputs = {"name": "x", "shape": [n_rows, 8], "datatype": datatype}
    head = json.dumps({"inputs": [inputs | {"parameters": {"binary_data_size": size}}]}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    return {"content": head + bytes(size), "headers": headers}


def cases():
    """By name: the route, and what makes the request."""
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
    level = {"params": {"level": 0.9}}

    def million(**fields):
        return lambda: body("rows", rows, MILLION, **fields)

    def explain(count, **headers):
        return lambda: file(pairs, count, model="rules", explain="true") | headers

    return {
        "predict, a million JSON rows": (predict, million(model="m", level=0.9)),
        "predict, the same as CSV": (
            predict,
            lambda: million(model="m")() | {"headers": CSV},
        ),
        "train, a million JSON rows": (training, million(**target)),
        "evaluate, a million JSON rows": ("POST /models/m/evaluate", million()),
        "observe, a million JSON rows": ("POST /models/m/observations?wait=true", million()),
        "preview, a million JSON rows": (preview, million()),
        "predict, 5,000,001 JSON rows": (
            predict,
            lambda: body("rows", [{"a": 1, "b": 1}], 5_000_001, model="rules"),
        ),
        "predict, 4,000,000 JSON rows": (
            predict,
            lambda: body("rows", [{"a": 1, "b": 1}], 4_000_000, model="rules", level=0.9),
        ),
        "train, 5,000,001 JSON rows": (
            training,
            lambda: body("rows", [{"a": 1, "y": 1}], 5_000_001, **target),
        ),
        "predict, a file of 5,000,001 rows": (
            predict,
            lambda: file(pairs, 5_000_001, model="rules"),
        ),
        "predict, a file of 2,000,000 rows, as CSV": (
            predict,
            lambda: file(rows, 2_000_000, model="m") | {"headers": CSV},
        ),
        "train, a file of 2,000,000 rows": (training, lambda: file(rows, 2_000_000, **target)),
        "plan, a file of 2,000,000 rows": (
            "POST /dashboard/train/plan",
            lambda: file(rows, 2_000_000, target="y"),
        ),
        "explain, 64 rules, 75,000 rows": (predict, explain(75_000)),
        "explain, 64 rules, 27,000 rows": (predict, explain(27_000)),
        "explain, the same as CSV": (predict, explain(27_000, headers=CSV)),
        "predict, 50 classes, 90,000 rows": (
            predict,
            lambda: file(labelled, 90_000, model="classes", level=0.9),
        ),
        "evaluate, 50 classes, 250,000 rows": (
            "POST /models/classes/evaluate",
            lambda: file(labelled, 250_000),
        ),
        "evaluate, 50 classes, 4,000,000 rows": (
            "POST /models/classes/evaluate",
            lambda: file(labelled, 4_000_000),
        ),
        "observe, 50 classes, 1,000,000 rows": (
            "POST /models/classes/observations",
            lambda: file(labelled, MILLION),
        ),
        "preview, 5,000 rows of 1,999 columns": (preview, lambda: body("rows", [wide], 5000)),
        "preview, a row of 5,000,000 columns": (
            preview,
            lambda: body("rows", [dict.fromkeys(range(5 * MILLION), 1)], 1),
        ),
        "preview, a cell of 30,000,000 values": (
            preview,
            lambda: inside(b'{"rows":[{"a":1},{"a":@}]}', [0], 30 * MILLION),
        ),
        "preview, 60 MB of brackets": (
            preview,
            lambda: {"content": b'{"rows":' + b"[" * 60 * MILLION},
        ),
        "train, 4,000,000 wrong features": (
            training,
            lambda: body("features", [0], 4 * MILLION, **target),
        ),
        "import, 60 MB of junk": (importing, lambda: body("junk", [0], 30 * MILLION, format=4)),
        "import, 1,000,000 empty features": (
            importing,
            lambda: body("features", [{}], MILLION, format=4),
        ),
        "import, 4,000,000 wrong warnings": (
            importing,
            lambda: body("warnings", [0.5], 4 * MILLION, format=4),
        ),
        "prices, 2,000,000 JSON rows": (
            "POST /stocks/ACME/prices",
            lambda: body("prices", [price], 2 * MILLION),
        ),
        "prices, 700,000 JSON rows": (
            "POST /stocks/ACME/prices",
            lambda: body("prices", [price], 700_000),
        ),
        "prices, a file of 4,000,000 rows": (
            "POST /stocks/ACME/prices",
            lambda: file([price], 4 * MILLION),
        ),
        "MLflow, a million records": (
            mlflow,
            lambda: body("dataframe_records", rows, MILLION, **level),
        ),
        "MLflow, a million lists": (
            mlflow,
            lambda: inside(b'{"dataframe_split":{"data":@}}', matrix, MILLION),
        ),
        "MLflow, 30,000,000 values": (mlflow, lambda: body("inputs", [0], 30 * MILLION)),
        "MLflow, 50 classes, 90,000 rows": (
            "POST /models/classes/invocations",
            lambda: body("inputs", [[0, 1]], 90_000, **level),
        ),
        "infer, a million JSON rows": (infer, lambda: inside(whole, matrix, MILLION)),
        "infer, a million binary rows": (infer, lambda: tensor(MILLION, "FP64", 64 * MILLION)),
        "infer, 40,000,000 bytes as cells": (
            infer,
            lambda: tensor(5 * MILLION, "UINT8", 40 * MILLION),
        ),
        "infer, 1,000,000 empty tensors": (infer, lambda: body("inputs", [{}], MILLION)),
        "alias, 60 MB of junk": (
            "PUT /models/m/aliases/a",
            lambda: body("version", [{}], 20 * MILLION),
        ),
        "dashboard, 60 MB of junk": (
            "POST /dashboard/stocks",
            lambda: body("symbol", [{}], 20 * MILLION),
        ),
    }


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


def held_mib(pid):
    """By a process and its children, without the libraries' code, which can be read again."""
    with suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/status").read_text().split("RssAnon:")[1].split()[0]) / 1024
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        return own + sum(held_mib(child) for each in lists for child in each.read_text().split())
    return 0


def measure(client, pid, route, request):
    peaks, done = [held_mib(pid)], threading.Event()

    def watch():
        while not done.wait(0.02):
            peaks.append(held_mib(pid))

    threading.Thread(target=watch, daemon=True).start()
    request = client.build_request(*route.split(), **request)
    reply, seconds = timed(client.send, request)
    done.set()
    detail = "" if reply.is_success else reply.json()["detail"][:70]
    megabytes = int(request.headers["content-length"]) / 1e6
    return f"{megabytes:.1f}", reply.status_code, f"{seconds:.1f}", round(max(peaks)), detail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mib", type=int, default=1024)
    parser.add_argument("words", nargs="*", default=[""])
    arguments, results = parser.parse_args(), []
    with capped_server(arguments.mib) as (client, pid):
        for name, document in documents().items():
            client.post(f"/models/import?name={name}", content=document).raise_for_status()
        client.put("/stocks/ACME", json={"source": "upload"}).raise_for_status()
        for name, (route, make) in cases().items():
            if any(word in name for word in arguments.words):
                results.append([name, *measure(client, pid, route, make())])
                print(*results[-1], file=sys.stderr, flush=True)
    print_table(["request", "MB", "status", "seconds", "peak MiB", "detail"], results)


if __name__ == "__main__":
    main()
