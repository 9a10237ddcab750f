import pytest

from tests.server.support import ok, problem, upload


@pytest.fixture
def backend():
    return "sqlite"


def test_a_preview_shows_how_a_file_is_read(client):
    data = b"size;kind\n1,5;red\n-200;blue\n2,5;red\n"
    preview = ok(client.post("/tables/preview", **upload(data, missing="-200")))
    size, kind = preview["columns"]
    assert preview["rows"] == 3
    assert (size["name"], size["type"], size["missing"], size["mean"]) == ("size", "numeric", 1, 2)
    assert kind["type"] == "categorical"
    assert "mean" not in kind


@pytest.mark.parametrize(
    ("limit", "value"), [("max_rows", 2), ("max_columns", 1), ("max_upload_bytes", 100)]
)
def test_a_refusal_names_the_limit_to_raise(start_app, limit, value):
    reply = start_app(**{limit: value}).post("/tables/preview", **upload(b"a,b\n" + b"1,2\n" * 9))
    assert f"ICFNN_{limit.upper()}" in problem(reply, 413)["detail"]


@pytest.mark.parametrize("route", ["POST /tables/preview", "PUT /models/m/aliases/a"])
def test_a_body_of_undeclared_length_is_bounded_too(start_app, route):
    reply = start_app(max_upload_bytes=100).request(*route.split(), content=iter([b" " * 60] * 2))
    assert "ICFNN_MAX_UPLOAD_BYTES" in problem(reply, 413)["detail"]
