"""Each bad request gets a problem document that names its cause, and stores nothing."""

import json
import re

import pytest
from fastapi.testclient import TestClient

from icfnn_server.main import create_app
from icfnn_server.settings import Settings
from tests.server.databases import BACKENDS, fresh_database
from tests.server.support import ROW, ROWS, as_csv, import_model, ok, problem, upload

HUGE = 10**30
CSV = as_csv(ROWS)


def raw(body, media_type="application/json"):
    return {"content": body, "headers": {"Content-Type": media_type}}


def training(**changes):
    return raw(json.dumps({"name": "new", "target": "y", "rows": ROWS} | changes))


def training_file(data=CSV, **changes):
    return upload(data, **{"name": "new", "target": "y"} | changes)


def prediction(**changes):
    return raw(json.dumps({"model": "m", "rows": [ROW]} | changes))


def cell(literal):
    return raw(f'{{"model": "m", "rows": [{{"a": {literal}, "b": 1}}]}}')


def invocation(**payload):
    return ("POST /models/m/invocations", {"json": payload})


def inference(*changes, binary=b"", **fields):
    matrix = {"name": "x", "shape": [1, 2], "datatype": "FP64", "data": [1, 5]}
    head = json.dumps({"inputs": [matrix | change for change in changes], **fields}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    return ("POST /v2/models/m/infer", {"content": head + binary, "headers": headers})


def packed(data, size=None, **changes):
    return inference({"parameters": {"binary_data_size": size or len(data)}} | changes, binary=data)


CASES = [
    ("GET /nowhere", {}, 404, "/nowhere"),
    ("PATCH /predict", {}, 405, "PATCH"),
    ("GET /models/absent", {}, 404, "no model 'absent'"),
    ("DELETE /models/absent", {}, 404, "no model 'absent'"),
    ("GET /models/a%00b", {}, 400, "NUL"),
    ("GET /models/%ED%A0%80", {}, 404, "no model"),
    ("GET /models/absent/versions", {}, 404, "no model"),
    ("GET /models/m/versions/9", {}, 404, "no version 9"),
    ("GET /models/m/versions/9/rules", {}, 404, "no version 9"),
    ("DELETE /models/m/versions/9", {}, 404, "no version 9"),
    (f"GET /models/m/versions/{HUGE}", {}, 422, "'version'"),
    ("GET /models/m/versions/1/export?format=pickle", {}, 422, "'format'"),
    (f"GET /models?offset={HUGE}", {}, 422, "'offset'"),
    ("GET /models?limt=1", {}, 422, "'limt'"),
    ("GET /jobs?model=%00", {}, 400, "NUL"),
    ("GET /jobs?status=done", {}, 422, "succeeded"),
    ("GET /jobs/absent", {}, 404, "no job"),
    ("POST /jobs/absent/cancel", {}, 404, "no job"),
    ("PUT /models/m/aliases/a", {"json": {"version": 9}}, 404, "no version 9"),
    ("PUT /models/m/aliases/a", {"json": {"version": HUGE}}, 422, "'version'"),
    ("PUT /models/m/aliases/a", {"json": {"version": True}}, 422, "'version'"),
    ("PUT /models/m/aliases/a", raw('{"version": NaN}'), 422, "'version'"),
    ("PUT /models/m/aliases/a", raw('{"version": 1, "\\ud800": 1}'), 422, "valid"),
    ("PUT /models/m/aliases/a", raw('{"version": 1}', "text/plain"), 422, "Content-Type"),
    ("PUT /models/m/aliases/a", raw("{"), 400, "not valid JSON"),
    ("PUT /models/m/aliases/a", raw("[" * 100_000), 413, "ICFNN_MAX_JSON_DEPTH"),
    ("PUT /models/m/aliases/a:b", {"json": {"version": 1}}, 422, "'alias' must be"),
    ("DELETE /models/m/aliases/absent", {}, 404, "no alias 'absent'"),
    ("POST /models", {}, 415, "multipart/form-data"),
    ("POST /models", raw(CSV, "text/csv"), 415, "curl -F"),
    ("POST /models", raw("{"), 400, "not valid JSON"),
    ("POST /models", raw(b'{"name": "\xff"}'), 400, "not valid JSON"),
    ("POST /models", raw("[]"), 422, "The body"),
    ("POST /models", raw('{"rows":' + "[" * 100_000), 413, "ICFNN_MAX_JSON_DEPTH"),
    ("POST /models", raw("x", "multipart/form-data"), 400, "boundary"),
    ("POST /models", raw("x", "multipart/form-data; boundary=b"), 400, "multipart"),
    ("POST /models", {"files": {"file": (None, "data.csv")}}, 422, "file=@"),
    ("POST /models?wiat=true", training(), 422, "'wiat'"),
    ("POST /models", training(n_rule=3), 422, "Did you mean 'n_rules'?"),
    ("POST /models", training(name="a/b"), 422, "'name' must be"),
    ("POST /models", training(name="a\0"), 422, "'name' must be"),
    ("POST /models", training(name="a\n"), 422, "'name' must be"),
    ("POST /models", training(target="\ud800"), 400, "not valid JSON"),
    ("POST /models", training(target="z\0"), 422, "no column"),
    ("POST /models", training(features=["a", "z"]), 422, "'z'"),
    ("POST /models", training(rows=[]), 422, "'rows'"),
    ("POST /models", training(rows=ROWS[:2]), 422, "rows"),
    ("POST /models", training(rows=[*ROWS, 7]), 422, "'rows[60]'"),
    ("POST /models", training(n_rules=0), 422, "n_rules"),
    ("POST /models", training(n_rules=HUGE), 422, "n_rules"),
    ("POST /models", training(n_rules=True), 422, "whole number or 'auto'"),
    ("POST /models", training(seed=HUGE), 422, "'seed'"),
    ("POST /models", training(method="best"), 422, "'backprop'"),
    ("POST /models", upload(CSV, name="new"), 422, "'target' is required"),
    ("POST /models", training_file(b""), 422, "empty"),
    ("POST /models", training_file(traget="y"), 422, "Did you mean 'target'?"),
    ("POST /models", training_file(encoding="martian"), 422, "'martian'"),
    ("POST /models", training_file(encoding="a\0"), 422, "encoding"),
    ("POST /models", training_file(types="{"), 422, "'types' is not valid JSON"),
    ("POST /models", training_file(features='["\\ud800"]'), 422, "'features'"),
    ("POST /models", training_file(header=HUGE), 422, "'header'"),
    ("POST /models/import", raw("{}"), 422, "format"),
    ("POST /models/import", raw('{"name": "\\ud800"}'), 400, "not valid JSON"),
    ("POST /models/import?name=a b", raw("{}"), 422, "'name' must be"),
    ("POST /predict", prediction(model="absent"), 404, "no model 'absent'"),
    ("POST /predict", prediction(model="m:9"), 404, "no version 9"),
    ("POST /predict", prediction(model="m@absent"), 404, "no alias 'absent'"),
    ("POST /predict", prediction(model=f"m:{HUGE}"), 422, "NAME:VERSION"),
    ("POST /predict", prediction(model="m\0"), 422, "NAME:VERSION"),
    ("POST /predict", prediction(level=90), 422, "'level'"),
    ("POST /predict", prediction(level=float("nan")), 422, "'level'"),
    ("POST /predict", prediction(explian=True), 422, "Did you mean 'explain'?"),
    ("POST /predict?level=0.9", prediction(), 422, "'level'"),
    ("POST /predict", upload(b"a\n1\n", model="m"), 422, "'b'"),
    *[
        ("POST /predict", cell(literal), 422, "'a'")
        for literal in ("NaN", "-Infinity", "1e999", "true", '"x"', "[1]", "{}", "9" * 400)
    ],
    (*invocation(), 422, "exactly one"),
    (*invocation(inputs=[ROW], instances=[ROW]), 422, "exactly one"),
    (*invocation(input=[ROW]), 422, "Did you mean 'inputs'?"),
    (*invocation(inputs=[]), 422, "no rows"),
    (*invocation(inputs=[[1, 2], [3]]), 422, "Row 2 must be a list of 2"),
    (*invocation(inputs={"a": [1, 2], "b": [3]}), 422, "differ in length"),
    (*invocation(dataframe_split={"columns": ["a", "a"], "data": [[1, 2]]}), 422, "twice"),
    (*invocation(inputs=[ROW], params={"level": 90}), 422, "'params.level'"),
    (*inference(), 422, "'inputs'"),
    (*inference({}, {}), 422, "twice"),
    (*inference({"shape": [2]}), 422, "[rows, 2]"),
    (*inference({"shape": [2, 2]}), 422, "has 2 values"),
    (*inference({"shape": [HUGE, 2]}), 413, "ICFNN_MAX_ROWS"),
    (*inference({}, outputs=[{"name": "lower"}]), 422, "'level'"),
    (
        *inference({"data": ["MQ==", "5!"], "parameters": {"content_type": "base64"}}),
        422,
        "'5!' is not the base64",
    ),
    (*inference({}, binary=b"x"), 422, "more binary data"),
    (*packed(bytes(15)), 422, "'x' is unreadable"),
    (*packed(bytes(24)), 422, "longer than its shape"),
    (*packed(bytes(16), HUGE), 422, "ends too soon"),
    (*packed(b"\xff" * 8, datatype="BYTES"), 422, "ends too soon"),
    (*packed(b"\1\0\0\0\xff" * 2, datatype="BYTES"), 422, "utf-8"),
    (
        "POST /v2/models/m/infer",
        {"headers": {"Inference-Header-Content-Length": "9"}},
        400,
        "bytes",
    ),
    ("POST /tables/preview", upload(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0"), 422, "file"),
]


@pytest.fixture(scope="module", params=BACKENDS)
def client(request, tmp_path_factory, document):
    with fresh_database(request.param, tmp_path_factory.mktemp("bad")) as url:
        app = create_app(Settings(database_url=url, job_workers=0))
        with TestClient(app, base_url="http://127.0.0.1") as client:
            import_model(client, document)
            yield client


def stored(client):
    return ok(client.get("/models")), ok(client.get("/jobs"))


@pytest.mark.parametrize(("route", "arguments", "status", "cause"), CASES)
def test_a_bad_request_is_refused(client, route, arguments, status, cause):
    before = stored(client)
    reply = client.request(*route.split(maxsplit=1), **arguments)
    assert cause in problem(reply, status)["detail"]
    assert stored(client) == before


def test_no_route_ignores_a_query(client):
    """But for those of probes and of other servers' clients, which may add their own."""
    before = stored(client)
    for template, methods in ok(client.get("/openapi.json"))["paths"].items():
        if not template.startswith(("/health", "/ready", "/metrics", "/v2")):
            path = re.sub("{.*?}", "1", template.replace("{name}", "m"))
            for method in methods:
                stray = "versions" if template.endswith("/predictions") else "version"
                reply = client.request(method, f"{path}?{stray}=1")
                assert repr(stray) in problem(reply, 422)["detail"], (method, path)
    assert stored(client) == before
