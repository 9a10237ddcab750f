"""One-row predictions over HTTP, beside an empty FastAPI route, MLServer and MLflow.

    python benchmarks/serving.py --peers FOLDER

Needs Linux, two cores and wrk. Each server has one core and wrk another, all on 127.0.0.1.
The first run installs MLServer and MLflow in FOLDER. Without --peers they are left out.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import httpx2
import numpy as np
import serving_peers
from common import print_table
from serving_peers import HOST, Contender, free_port

KEY = "benchmark-key"
FEATURES = [f"x{number}" for number in range(1, 9)]
ROW = dict.fromkeys(FEATURES, 0.5)
BATCH_ROWS = 100_000
LIGHT_ROWS, HEAVY_ROWS = 50, 6000
SERVER_CORE, CLIENT_CORE = sorted(os.sched_getaffinity(0))[:2]
WRK_SCRIPT = """
wrk.method = "POST"
wrk.body = [==[{body}]==]
function done(summary, latency)
  local e = summary.errors
  print(summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


def table(rows):
    x = np.random.default_rng(0).random((rows, len(FEATURES)))
    y = np.sin(4 * x[:, 0] * x[:, 1]) + np.abs(x[:, 2] - x[:, 3]) + x[:, 4:].sum(axis=1)
    lines = (",".join(map(str, row)) for row in np.c_[x, y].round(5).tolist())
    return "\n".join([",".join([*FEATURES, "y"]), *lines]).encode()


def icfnn(scratch):
    """With keys and metrics on, and otherwise as it comes."""
    port = free_port()
    command = [sys.executable, "-m", "icfnn_server.cli", "serve", f"--port={port}"]
    variables = {"ICFNN_DATABASE_URL": f"sqlite:///{scratch}/icfnn.db", "ICFNN_API_KEYS": KEY}
    headers = {"Authorization": f"Bearer {KEY}"}
    body = {"model": "m", "rows": [ROW]}
    return Contender("icfnn", command, port, "/ready", "/predict", body, variables, headers)


@contextmanager
def running(contender, scratch, pinned=True):
    """Gives the server's process group and a client for it."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("ICFNN_")}
    log = scratch / f"{contender.port}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["taskset", "-c", str(SERVER_CORE)] * pinned + contender.command,
            env=inherited | contender.variables,
            cwd=scratch,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    url = f"http://{HOST}:{contender.port}"
    try:
        with httpx2.Client(
            base_url=url, headers=contender.headers, timeout=300, trust_env=False
        ) as client:
            while not is_ready(client, contender):
                assert process.poll() is None, log.read_text()
                time.sleep(0.2)
            yield process.pid, client
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_ready(client, contender):
    with suppress(httpx2.TransportError):
        return client.get(contender.probe).is_success


def processor_seconds(group):
    ticks = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            ticks += int(fields[11]) + int(fields[12]) if int(fields[2]) == group else 0
    return ticks / os.sysconf("SC_CLK_TCK")


def load(contender, group, options, scratch):
    """Requests a second, p50 and p99 in ms, and the server's processor time a request in µs."""
    script = scratch / "request.lua"
    script.write_text(WRK_SCRIPT.format(body=json.dumps(contender.body)))
    command = ["wrk", "-t1", f"-c{options.connections}", f"-d{options.seconds}s", "-s", script]
    for name, value in {"Content-Type": "application/json", **contender.headers}.items():
        command += ["-H", f"{name}: {value}"]
    command += ["--timeout", "30s", f"http://{HOST}:{contender.port}{contender.path}"]
    before = processor_seconds(group)
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    spent = processor_seconds(group) - before
    requests, microseconds, p50, p99, errors = map(float, output.splitlines()[-1].split())
    assert requests, output
    assert not errors, output
    return requests / microseconds * 1e6, p50 / 1e3, p99 / 1e3, spent / requests * 1e6


def medians(runs):
    return [median(figures) for figures in zip(*runs, strict=True)]


def train(client, name, data, *, wait, **fields):
    form = {"name": name, "target": "y", **fields}
    reply = client.post("/models", params={"wait": wait}, data=form, files={"file": data})
    return reply.raise_for_status().json()


@contextmanager
def training(client):
    job = train(client, "slow", table(BATCH_ROWS), wait=False, n_rules=20, ensemble=20)

    def look():
        return client.get(f"/jobs/{job['id']}").json()

    while (state := look())["status"] == "queued" or not (state["progress"] or state["error"]):
        time.sleep(0.2)
    yield
    assert look()["status"] == "running", "the job ended before the measurement did"
    client.post(f"/jobs/{job['id']}/cancel").raise_for_status()


@contextmanager
def batches(client, rows, callers=1, **fields):
    data, stopping = table(rows), threading.Event()

    def send():
        client.post("/predict", data=fields, files={"file": data}).raise_for_status()

    def keep_sending():
        while not stopping.is_set():
            send()

    send()
    senders = [threading.Thread(target=keep_sending) for _ in range(callers)]
    for sender in senders:
        sender.start()
    try:
        yield
        assert all(sender.is_alive() for sender in senders), "a batch failed"
    finally:
        stopping.set()
        for sender in senders:
            sender.join()


def compare(groups, options, scratch):
    """`groups` pairs each contender with its processes. Rounds take turns, to share any drift."""
    warming = argparse.Namespace(**vars(options) | {"seconds": 1})
    for contender, group in groups:
        load(contender, group, warming, scratch)
    rounds = [[load(*pair, options, scratch) for pair in groups] for _ in range(options.rounds)]
    results = [medians(runs) for runs in zip(*rounds, strict=True)]
    empty, own = results[0][0], results[1][0]
    print_table(
        ["server", "requests/s", "× empty", "icfnn is ×", "p50 ms", "p99 ms", "CPU µs/request"],
        [
            [contender.name, rate, rate / empty, own / rate, *others]
            for (contender, _), (rate, *others) in zip(groups, results, strict=True)
        ],
    )


def disturb(own, group, client, options, scratch):
    def measure():
        return medians(load(own, group, options, scratch)[:3] for _ in range(options.rounds))

    results = {"idle": measure()}
    with batches(client, BATCH_ROWS, model="m"):
        results[f"predicting files of {BATCH_ROWS:,} rows"] = measure()
    with training(client):
        results["training"] = measure()
    print("With other work on the server's one core:\n")
    print_table(
        ["icfnn", "requests/s", "p50 ms", "p99 ms", "p99 × idle"],
        [[name, *figures, figures[2] / results["idle"][2]] for name, figures in results.items()],
    )


def beside_heavy(client):
    """One caller's small predictions, alone and while two others send files to be explained."""
    train(client, "ensemble", table(2000), wait=True, n_rules=8, ensemble=8)
    plain, explained = {"model": "ensemble"}, {"model": "ensemble", "contributions": True}
    rows, file = {"rows": [ROW] * LIGHT_ROWS}, {"file": table(LIGHT_ROWS)}
    requests = {
        "JSON": {"json": plain | rows},
        "a file": {"data": plain, "files": file},
        "a file, with contributions": {"data": explained, "files": file},
    }

    def milliseconds(request, pause):
        began = time.perf_counter()
        client.post("/predict", **request).raise_for_status()
        spent = time.perf_counter() - began
        time.sleep(pause)
        return spent * 1e3

    def measure(pause):
        return [[milliseconds(each, pause) for _ in range(100)] for each in requests.values()]

    alone = measure(0)  # at its quickest, since an idle core is slow to wake
    with batches(client, HEAVY_ROWS, callers=2, **explained):
        beside = measure(0.05)  # the heavy work has the core in between
    print(f"{LIGHT_ROWS} rows, beside two files of {HEAVY_ROWS:,} rows with contributions:\n")
    print_table(
        ["sent as", "alone, ms", "beside, ms", "median × alone", "mean × alone", "slowest, ms"],
        [
            [name, median(a), median(b), median(b) / median(a), mean(b) / mean(a), max(b)]
            for name, a, b in zip(requests, alone, beside, strict=True)
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", type=Path, help="where the peers' environments are kept")
    parser.add_argument("--seconds", type=int, default=3, help="of each measurement")
    parser.add_argument("--rounds", type=int, default=3, help="the median is shown")
    parser.add_argument("--connections", type=int, default=16)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, ExitStack() as servers:
        scratch = Path(folder)
        own = icfnn(scratch)
        others = [serving_peers.empty_route(ROW)]
        if options.peers:
            given = (ROW, options.peers.resolve(), scratch)
            others += [serving_peers.mlserver(*given, pool=pool) for pool in (1, 0)]
            others.append(serving_peers.mlflow(*given))
        os.sched_setaffinity(0, {CLIENT_CORE})
        group, client = servers.enter_context(running(own, scratch))
        train(client, "m", table(2000), wait=True, n_rules=5)
        train(client, "dense", table(2000), wait=True, n_rules=5, method="fast")
        dense = replace(own, name="icfnn, dense rules", body=own.body | {"model": "dense"})
        with_level = replace(own, name="icfnn, with an interval", body=own.body | {"level": 0.9})
        print(f"One row of {len(ROW)} inputs a request, on {options.connections} connections.\n")
        with ExitStack() as peers:
            empty, *rest = [
                (each, peers.enter_context(running(each, scratch))[0]) for each in others
            ]
            compare(
                [empty, *((each, group) for each in (own, dense, with_level)), *rest],
                options,
                scratch,
            )
        disturb(own, group, client, options, scratch)
        beside_heavy(client)


if __name__ == "__main__":
    main()
