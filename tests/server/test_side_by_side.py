"""Heavy and light requests at once, on a real server."""

import io
import json
import resource
import socket
from codecs import BOM_UTF8
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from icfnn import TrainingOptions, train
from icfnn.limits import MIB
from tests.server.servers import Server
from tests.server.support import as_csv, eventually, import_model, ok, predict, scrape, upload

NAMES = [f"x{number}" for number in range(8)]


def rows_of(count):
    x = np.random.default_rng(0).integers(0, 100, (count, len(NAMES))).tolist()
    return [dict(zip(NAMES, row, strict=True)) for row in x]


@pytest.fixture(scope="module")
def model():
    rows = [row | {"y": row["x0"] * row["x1"] / 50 + sum(row.values())} for row in rows_of(200)]
    return train(rows, "y", options=TrainingOptions(n_rules=6, method="fast", ensemble=3))


@pytest.fixture(scope="module")
def server(tmp_path_factory, model):
    folder = tmp_path_factory.mktemp("side_by_side")
    settings = {"database_url": f"sqlite:///{folder}/db", "job_workers": 0, "job_niceness": 0}
    with closing(Server(folder / "log", (), settings, forked=True)) as server:
        server.wait_until_ready()
        for name in ("m", "cold"):
            import_model(server.client, model.to_json(), name)
        yield server


def children_of(server):
    found = set()
    for task in Path(f"/proc/{server.process.pid}/task").iterdir():
        with suppress(OSError):
            found.update((task / "children").read_text().split())
    return found


def test_light_requests_pass_heavy_ones_which_stop_when_their_callers_leave(server):
    header, _, lines = as_csv(rows_of(1000)).partition(b"\n")
    heavy = upload(header + b"\n" + lines * 800, model="m", contributions=True)  # for minutes
    request = server.client.build_request("POST", "/predict", **heavy)
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    message = f"POST /predict HTTP/1.1\r\n{head}\r\n".encode() + request.read()
    with ExitStack() as connections:
        callers = [
            connections.enter_context(socket.create_connection(("127.0.0.1", request.url.port)))
            for _ in range(3)
        ]
        for caller in callers:
            caller.sendall(message)
        eventually(lambda: len(children_of(server)) >= 2)
        for count in (1, 50, 1000):  # the last is too much for a thread
            reply = predict(server.client, rows=rows_of(count), contributions=True)
            assert len(reply["contributions"]) == count
        for caller in callers:
            caller.setblocking(False)
            with pytest.raises(BlockingIOError):
                caller.recv(1)
        working = children_of(server)
    abandoned = "icfnn_requests_total POST /predict 400"
    eventually(lambda: scrape(server.client).get(abandoned) == 3)
    assert working - children_of(server)


def test_mixed_requests_on_a_cold_model_all_get_the_right_answer(server, model):
    rows = rows_of(1500)
    expected = model.predict(rows, contributions=True)

    def check(plan):
        count, as_file, contributions = plan
        if as_file:
            request = upload(as_csv(rows[:count]), model="cold", contributions=contributions)
            reply = ok(server.client.post("/predict", **request))
        else:
            reply = predict(server.client, "cold", rows[:count], contributions=contributions)
        assert reply["predictions"] == pytest.approx(expected.values[:count])
        if contributions:
            parts = [each["x0"] for each in reply["contributions"]]
            assert parts == pytest.approx(expected.contributions["x0"][:count], abs=1e-6)

    light = [(count, *kind) for count in (1, 50) for kind in np.ndindex(2, 2)]
    plans = [(1500, 1, 1), (1500, 1, 1), (1500, 0, 1), *light * 3]
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(check, [(n, bool(file), bool(parts)) for n, file, parts in plans]))


def test_bodies_and_replies_that_wait_on_disk_come_through_whole(server, model):
    rows = [row | {"note": "é" * 300} for row in rows_of(2000)]
    text = BOM_UTF8 + json.dumps({"model": "m", "rows": rows}, ensure_ascii=False).encode()
    for request in ({"content": text}, upload(as_csv(rows), model="m")):
        reply = server.client.post("/predict", headers={"Accept": "text/csv"}, **request)
        assert int(reply.headers["content-length"]) == len(reply.content) > MIB
        table = pd.read_csv(io.BytesIO(reply.content))
        assert table.pop("prediction").tolist() == pytest.approx(model.predict(rows).values)
        assert table.to_dict("records") == rows


@pytest.mark.parametrize("room", [0, 3 * MIB // 2])
def test_they_stay_in_memory_when_the_disk_is_full(server, model, room):
    rows = [row | {"note": "x" * 1500} for row in rows_of(2000)]
    pid, unlimited = server.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, unlimited))
    try:
        request = {"json": {"model": "m", "rows": rows}, "headers": {"Accept": "text/csv"}}
        reply = server.client.post("/predict", **request)
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    found = pd.read_csv(io.BytesIO(reply.content))["prediction"]
    assert found.tolist() == pytest.approx(model.predict(rows).values)
