"""Bodies are measured before they are built. Here "large" is a few thousand bytes."""

import json
import re
import resource
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn.errors import LimitError
from icfnn.fitting import train
from icfnn.limits import DEFAULT_LIMITS, MIB, Limits
from icfnn.options import TrainingOptions
from icfnn.tables import table_from_records
from icfnn_server import memory
from icfnn_server.predictions import results
from icfnn_server.settings import Settings
from icfnn_server.uploads import preview
from icfnn_server.web import long_lists, measuring
from tests.server import support
from tests.server.stocks.support import follow
from tests.server.support import ROW, ROWS, import_model, labelled_rows, ok, problem, upload

TEXTS = st.text('a"\\[]{},:é', max_size=6)
VALUES = st.recursive(
    st.none() | st.integers(0, 9) | TEXTS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXTS, inner, max_size=4),
)
MATRIX = [[row["a"], row["b"]] for row in ROWS]
COLUMNS = {"a": [a for a, _ in MATRIX], "b": [b for _, b in MATRIX]}
LEVEL = {"level": 0.8}


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture(scope="module")
def classifier():
    table = table_from_records(labelled_rows("low", "middle", "high"))
    return train(table, "y", options=TrainingOptions(n_rules=1)).to_json()


def work_in_blocks(patch, chunk_bytes=40):
    patch.setattr(measuring, "CHUNK_BYTES", chunk_bytes)
    patch.setattr(long_lists, "LARGE_BYTES", 0)
    patch.setattr(long_lists, "CELLS_AT_ONCE", 15)
    patch.setattr(results, "CELLS_AT_ONCE", 15)


def depth_of(value):
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


@settings(max_examples=150)
@given(st.lists(VALUES, min_size=1, max_size=8), VALUES, st.integers(3, 30))
def test_json_is_measured_and_cut_rightly_wherever_its_chunks_end(rows, other, chunk_bytes):
    body = {"other": other, "rows": rows, "last": other}
    data, depth = json.dumps(body).encode(), depth_of(body)
    with pytest.MonkeyPatch.context() as patch:
        work_in_blocks(patch, chunk_bytes)
        measuring.check_depth(data, Limits(max_json_depth=depth))
        with pytest.raises(LimitError, match="max_json_depth"):
            measuring.check_depth(data, Limits(max_json_depth=depth - 1))
        rest, lists = long_lists.lift(data, "/rows", DEFAULT_LIMITS)
        found = long_lists.restore(json.loads(rest), lists)
        assert len(found["rows"]) == len(rows)
        assert found | {"rows": list(found["rows"])} == body


def tensors(**columns):
    return [
        {"name": name, "shape": list(np.shape(data)), "datatype": "FP64", "data": data}
        for name, data in columns.items()
    ]


def changed(number, **cells):
    return [row | cells if place == number else row for place, row in enumerate(ROWS, 1)]


def invocation(**payload):
    return "/models/m/invocations", payload | {"params": LEVEL}, 200


@pytest.mark.parametrize("kind", ["document", "classifier"])
def test_blocks_give_the_replies_and_refusals_of_one_piece(client, kind, request):
    import_model(client, request.getfixturevalue(kind))
    known = ROWS if kind == "document" else labelled_rows("low", "middle", "high")
    asked = {"model": "m", "explain": True, "contributions": True, **LEVEL}
    respelled = [*ROWS[:30], *({"A": row["a"], "b": row["b"]} for row in ROWS[30:])]
    late_text = [row | {"note": "x" if place > 50 else None} for place, row in enumerate(ROWS)]
    cases = [
        ("/predict", {"rows": ROWS, **asked}, 200),
        ("/predict", {"rows": changed(47, a=500, b=None), **asked}, 200),
        ("/predict", {"rows": respelled, **asked}, 200),
        ("/predict", {"rows": changed(47, a="x"), **asked}, 422),
        ("/predict", {"rows": changed(47, a=[1]), **asked}, 422),
        ("/predict", {"rows": [*ROWS, *[{"a": 1}] * 20], **asked}, 422),
        ("/models/m/evaluate", {"rows": known}, 200),
        ("/tables/preview", {"rows": changed(47, late=1, nested={"x": {"y": 2}})}, 200),
        ("/tables/preview", {"rows": changed(2, a=[1])}, 200),
        ("/tables/preview", {"rows": changed(47, a=[1])}, 200),
        ("/tables/preview", {"rows": late_text}, 200),
        ("/tables/preview", {"rows": changed(2, flag=True) + changed(50, flag=7)}, 422),
        invocation(dataframe_records=changed(47, a=float("nan"))),
        invocation(dataframe_split={"data": MATRIX, "index": list(range(60))}),
        invocation(instances=MATRIX),
        invocation(inputs=COLUMNS),
        ("/models/m/invocations", {"inputs": [*MATRIX, [1]]}, 422),
        ("/v2/models/m/infer", {"inputs": tensors(**COLUMNS), "parameters": LEVEL}, 200),
        ("/v2/models/m/infer", {"inputs": tensors(x=MATRIX)}, 200),
    ]

    def rounded(text):
        return json.loads(text, parse_float=lambda number: round(float(number), 8))

    for path, body, status in cases:
        whole = client.post(path, content=json.dumps(body))
        assert whole.status_code == status, whole.text
        with pytest.MonkeyPatch.context() as patch:
            work_in_blocks(patch)
            assert rounded(client.post(path, content=json.dumps(body)).text) == rounded(whole.text)


def test_a_csv_reply_is_the_same_in_blocks(client, classifier, monkeypatch):
    import_model(client, classifier)
    rows = changed(47, prediction="two\nlines", nested={"x": 1})
    request = {"json": {"model": "m", "rows": rows}, "headers": {"Accept": "text/csv"}}
    whole = client.post("/predict", **request).text
    assert whole.startswith("a,b,y,prediction_input,nested.x,prediction,probability_")
    work_in_blocks(monkeypatch)
    assert client.post("/predict", **request).text == whole


def test_training_in_blocks_gives_the_same_model_and_hash(client, monkeypatch):
    rows = support.noisy_rows(250)
    whole = support.train(client, rows=rows)
    work_in_blocks(monkeypatch)
    in_blocks = support.train(client, rows=rows)
    for field in ("metrics", "training_file"):
        assert in_blocks[field] == whole[field]


@pytest.mark.parametrize("end", [",]}", ",,{}]}", ",nope]}", "}}", "]", ""])
def test_a_long_list_that_is_not_json_is_refused(client, monkeypatch, end):
    text = json.dumps({"rows": ROWS}).removesuffix("]}") + " " * 50 + end
    work_in_blocks(monkeypatch)
    assert "not valid JSON" in problem(client.post("/tables/preview", content=text), 400)["detail"]


def routes_with_bodies(client):
    """Those of the API, and the dashboard's."""
    values = {"name": "m", "version": "1", "alias": "a", "symbol": "ACME", "date": "2020-01-02"}
    for template, methods in ok(client.get("/openapi.json"))["paths"].items():
        for method in (each for each in methods if "requestBody" in methods[each]):
            yield method, re.sub("{(.*?)}", lambda found: values[found[1]], template)
    for page in ("train/plan", "stocks", "models/m/conditions"):
        yield "post", f"/dashboard/{page}"


@pytest.mark.parametrize(
    ("junk", "cause"),
    [
        (json.loads("[" * 32 + "]" * 32), "ICFNN_MAX_JSON_DEPTH"),
        ([0] * 20_000, "ICFNN_MAX_UNPACKED_BYTES"),
        ([[]] * 5000, "ICFNN_MAX_UNPACKED_BYTES"),
        (dict.fromkeys(map(str, range(20_000))), "ICFNN_MAX_COLUMNS"),
    ],
    ids=["deep", "values", "lists", "keys"],
)
def test_every_route_measures_its_body(start_app, document, monkeypatch, junk, cause):
    client = start_app(max_unpacked_bytes=MIB)
    import_model(client, document)
    follow(client)
    monkeypatch.setattr(long_lists, "LARGE_BYTES", 1000)
    monkeypatch.setattr("icfnn_server.web.guard.FIELDS_BYTES", 1000)
    routes = list(routes_with_bodies(client))
    assert len(routes) > 15
    for method, path in routes:
        detail = problem(client.request(method, path, json={"junk": junk}), 413)["detail"]
        assert cause in detail or "a few fields" in detail, path


def test_rows_and_cells_are_counted_before_they_are_parsed(start_app, document, monkeypatch):
    import_model(start_app(), document)
    client = start_app(max_rows=59, max_unpacked_bytes=5000)
    work_in_blocks(monkeypatch, 100)
    broken = json.dumps(ROWS).replace("}]", "?}]")
    for path, start in [
        ("/predict", '{"model": "m", "rows"'),
        ("/models", '{"name": "m", "target": "y", "rows"'),
        ("/models/m/evaluate", '{"rows"'),
        ("/models/m/observations", '{"rows"'),
        ("/models/m/invocations", '{"dataframe_records"'),
    ]:
        reply = client.post(path, content=f"{start}: {broken}}}")
        assert "ICFNN_MAX_ROWS" in problem(reply, 413)["detail"], path
    for rows in ([dict.fromkeys("abcdefg", 1)] * 50, [ROW, {"a": [0] * 500}, ROW]):
        reply = client.post("/tables/preview", json={"rows": rows})
        assert "ICFNN_MAX_UNPACKED_BYTES" in problem(reply, 413)["detail"]


def test_probabilities_are_counted_before_they_are_scored(start_app, classifier):
    request = upload(support.as_csv(labelled_rows("low", "middle", "high")))
    import_model(start_app(), classifier)
    reply = start_app(max_unpacked_bytes=4000).post("/models/m/evaluate", **request)
    assert "60 rows in 3 classes" in problem(reply, 413)["detail"]


def test_mlflow_s_columns_count_toward_its_reply(start_app, classifier):
    client = start_app(max_explained_bytes=10_000)
    import_model(client, classifier)
    ok(client.post("/models/m/invocations", json={"inputs": MATRIX}))
    reply = client.post("/models/m/invocations", json={"inputs": MATRIX, "params": LEVEL})
    assert "ICFNN_MAX_EXPLAINED_BYTES" in problem(reply, 413)["detail"]


def test_a_form_s_fields_are_bounded(client):
    reply = client.post("/tables/preview", **upload(b"a\n1\n", missing=["x" * 900_000] * 5))
    assert "beside the file" in problem(reply, 413)["detail"]


def test_running_out_of_memory_is_a_refusal(client, monkeypatch):
    monkeypatch.setattr(preview, "describe", lambda _: bytes(2**60))
    reply = client.post("/tables/preview", json={"rows": ROWS})
    assert "more memory" in problem(reply, 413)["detail"]


def test_limits_that_are_not_set_fit_a_container(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "CONTAINER_CAPS", [tmp_path / "memory.max", tmp_path / "absent"])
    (tmp_path / "memory.max").write_text("max\n")
    assert Settings().limits == DEFAULT_LIMITS
    (tmp_path / "memory.max").write_text(f"{1024 * MIB}\n")
    limits = Settings(max_explained_bytes=200 * MIB).limits
    assert (limits.max_upload_bytes, limits.max_explained_bytes) == (128 * MIB, 200 * MIB)


def test_limits_fit_a_cap_on_the_address_space():
    script = f"""
import resource
from icfnn_server.memory import limits_that_fit
resource.setrlimit(resource.RLIMIT_AS, ({512 * MIB}, {resource.getrlimit(resource.RLIMIT_AS)[1]}))
print(limits_that_fit()["max_upload_bytes"])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == 64 * MIB
