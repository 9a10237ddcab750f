import csv
import io
import json
import math

import pytest

from tests.server.support import (
    ROW,
    ROWS,
    as_csv,
    import_model,
    noisy_rows,
    ok,
    predict,
    problem,
    train,
    upload,
)


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def served(client, document):
    import_model(client, document)
    return client


def values(client, *rows):
    return predict(client, rows=rows)["predictions"]


def test_a_plain_reply_holds_only_what_was_asked_for(served):
    expected = {"model": "m", "version": 1, "predictions": [pytest.approx(-3, abs=0.05)]}
    assert predict(served) == expected | {"warnings": []}


def test_columns_go_by_name_and_none_may_be_left_out(served):
    assert values(served, {"a": 1, "b": 5}) == values(served, {"b": 5, "a": 1})
    refusal = problem(served.post("/predict", json={"model": "m", "rows": [ROW, {"a": 1}]}), 422)
    assert (refusal["row"], refusal["column"]) == (2, "b")
    assert "'b'" in refusal["detail"]
    assert math.isfinite(values(served, {"a": 1, "b": None})[0])


def test_whole_and_fractional_numbers_agree_in_json_and_csv(served):
    rows = [{"a": a, "b": 5} for a in (3, 3.0, 3.5)]
    from_file = ok(served.post("/predict", **upload(as_csv(rows), model="m")))["predictions"]
    assert from_file == values(served, *rows)
    assert from_file[0] == from_file[1] != from_file[2]


def test_a_row_alone_is_predicted_as_in_a_batch(served):
    batch = values(served, *ROWS * 10)
    assert values(served, ROWS[7]) == [pytest.approx(batch[7], rel=1e-12)]


def test_an_unseen_category_is_named_and_spoils_no_other_row(client):
    rows = [row | {"colour": ("red", "blue")[index % 4 // 2]} for index, row in enumerate(ROWS)]
    train(client, rows=rows)
    red, green = ROW | {"colour": "red"}, ROW | {"colour": "green"}
    reply = predict(client, rows=[red, green])
    assert reply["predictions"][0] == pytest.approx(values(client, red)[0], rel=1e-12)
    [warning] = reply["warnings"]
    assert all(word in warning.lower() for word in ("row 2", "colour", "green"))


def test_a_far_input_gets_a_finite_value_and_a_warning(client):
    train(client, rows=noisy_rows(60))
    reply = predict(client, rows=[{"a": 1e6, "b": 0.5}], level=0.9)
    assert all(math.isfinite(reply[part][0]) for part in ("predictions", "lower", "upper"))
    assert "outside" in reply["warnings"][0]


def test_intervals_cover_their_share_of_fresh_rows(client):
    train(client, rows=noisy_rows(2000))
    fresh = noisy_rows(1000, seed=1)
    reply = predict(client, rows=fresh, level=0.9)
    bounds = zip(reply["lower"], fresh, reply["upper"], strict=True)
    assert 860 <= sum(lower <= row["y"] <= upper for lower, row, upper in bounds) <= 940


def test_an_explanation_adds_up_to_its_prediction(served):
    reply = predict(served, rows=ROWS[:3], explain=True)
    for parts, value in zip(reply["explanations"], reply["predictions"], strict=True):
        assert [part["rule"] for part in parts] == [1, 2]
        assert sum(part["strength"] * part["output"] for part in parts) == pytest.approx(value)


@pytest.mark.parametrize("as_file", [True, False])
def test_csv_is_the_input_with_columns_added(served, as_file):
    rows = [{"note": "=1+1", "a": 1, "b": 5}, {"note": "far", "a": 1000, "b": 5}]
    fields = {"model": "m", "level": 0.8, "explain": True}
    request = upload(as_csv(rows), **fields) if as_file else {"json": fields | {"rows": rows}}
    reply = served.post("/predict", headers={"Accept": "text/csv"}, **request)
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    written = list(csv.DictReader(io.StringIO(reply.text)))
    expected = predict(served, rows=rows, level=0.8)
    assert list(written[0])[:7] == [*rows[0], "prediction", "lower", "upper", "rule_1_strength"]
    assert [float(row["upper"]) for row in written] == pytest.approx(expected["upper"])
    assert not written[0]["note"].startswith("=")
    assert reply.headers["icfnn-version"] == "1"
    assert set(expected["warnings"]) <= set(json.loads(reply.headers["icfnn-warnings"]))


@pytest.mark.parametrize("option", [{"encoding": "cp1252"}, {"encoding": "utf-16"}, {"header": 0}])
def test_the_options_of_a_file_leave_json_rows_as_they_are(served, option):
    request = {"model": "m", "rows": [{"town": "Köln", **ROW}], **option}
    reply = served.post("/predict", json=request, headers={"Accept": "text/csv"})
    assert reply.text.startswith("town,a,b,prediction\nKöln,1,5,")


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("*/*", "application/json"),
        ("application/json, text/csv;q=0.5", "application/json"),
        ("application/json;q=0.1, TEXT/CSV", "text/csv"),
    ],
)
def test_the_preferred_format_is_given(served, accept, media_type):
    reply = served.post("/predict", json={"model": "m", "rows": [ROW]}, headers={"Accept": accept})
    assert reply.headers["content-type"].startswith(media_type)


def test_json_is_read_when_curl_labels_it_a_form(served):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    body = json.dumps({"model": "m", "rows": [ROW]})
    assert ok(served.post("/predict", content=body, headers=headers)) == predict(served)


def test_reading_options_apply_to_json_rows(served):
    reply = predict(served, rows=[{"a": "unknown", "b": 5}], missing=["unknown"])
    assert reply["predictions"] == values(served, {"a": None, "b": 5})
