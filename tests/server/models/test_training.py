import pytest

from tests.server.support import (
    ROW,
    ROWS,
    as_csv,
    finish_job,
    noisy_rows,
    ok,
    predict,
    problem,
    train,
    upload,
)


def train_on_file(client, data, name="m", **fields):
    request = upload(data, name=name, target="y", n_rules=1, **fields)
    return finish_job(client, ok(client.post("/models", **request), 202))


def test_a_file_and_its_json_twin_give_the_same_model(client):
    version = train_on_file(client, as_csv(ROWS), "file", seed=3)
    assert (version["version"], version["features"], version["origin"]) == (
        1,
        ["a", "b"],
        "trained",
    )
    options = {"n_rules": 1, "method": "sparse", "ensemble": 1, "seed": 3, "rule_curves": 6}
    assert version["options"] == options | {"link": "auto"}
    assert train(client, "json", seed=3)["metrics"] == version["metrics"]
    assert predict(client, "file")["predictions"] == pytest.approx([-3], abs=0.05)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_byte_order_mark_and_a_dotted_header_change_nothing(client):
    plain = train_on_file(client, as_csv(ROWS), "plain")
    odd = train_on_file(client, b"\xef\xbb\xbfsample.fraction" + as_csv(ROWS)[1:], "odd")
    assert (odd["features"], odd["metrics"]) == (["sample.fraction", "b"], plain["metrics"])


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("features", ["a, b", ["a", "b"], '["a", "b"]'])
def test_a_form_lists_features_in_any_usual_way(client, features):
    rows = [row | {"c": row["a"] * row["b"]} for row in ROWS]
    assert train_on_file(client, as_csv(rows), features=features)["features"] == ["a", "b"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_reading_options_reach_the_job_and_blank_fields_are_left_out(client):
    options = {"separator": "|", "types": '{"a": "categorical"}', "encoding": ""}
    version = train_on_file(client, as_csv(ROWS, "|"), **options)
    assert version["feature_types"] == {"a": "categorical", "b": "numeric"}


def test_a_nul_in_a_column_name_is_stored_and_served(client):
    rows = [{"a\0z": row["a"], "b": row["b"], "y": row["y"]} for row in ROWS]
    first = train(client, rows=rows)["features"][0]
    assert (
        predict(client, rows=[{first: 1, "b": 5}])["predictions"]
        == predict(client, rows=[{"a\0z": 1, "b": 5}])["predictions"]
    )


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_large_upload_is_checked_and_predicted_in_another_process(client, monkeypatch):
    monkeypatch.setattr("icfnn_server.offload.THREAD_BYTES", 0)
    rows = noisy_rows(300)
    refusal = client.post("/models", **upload(as_csv(rows), name="m", target="z"))
    assert problem(refusal, 422)["column"] == "z"
    train_on_file(client, as_csv(rows))
    alone = predict(client, rows=[ROW])["predictions"]
    monkeypatch.setattr("icfnn.model.Model.predict_records", None)  # only the child can predict
    assert predict(client, rows=[ROW] * 1000)["predictions"] == pytest.approx(alone * 1000)


KNOWN_ROWS = [
    row | {"shop": f"s{i % 10}", "day": i // 5, "w": 1 + i % 3}
    for i, row in enumerate(noisy_rows(200))
]
KNOWLEDGE = {
    "group": "shop",
    "time": "day",
    "weight": "w",
    "bounds": [-2, None],
    "monotone": {"a": 1},
}


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("bounds", ["[-2, null]", "-2,", ["-2", "null"]])
def test_what_the_user_knows_reaches_the_version_by_form_or_json(client, bounds):
    fields = KNOWLEDGE | {"bounds": bounds, "monotone": '{"a": 1}'}
    version = train_on_file(client, as_csv(KNOWN_ROWS), **fields)
    assert version["options"].items() >= KNOWLEDGE.items()
    assert version["features"] == ["a", "b", "day"]
    validation = version["validation"]
    assert (validation["method"], validation["columns"]) == ("time", ["day", "shop"])
    assert validation["rows"] == version["metrics"]["n_held_out"] == 40
    assert train(client, "json", KNOWN_ROWS, **KNOWLEDGE)["metrics"] == version["metrics"]
    assert ok(client.get("/models/m")) == version


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"group": "store"}, "no column 'store'"),
        ({"group": "w"}, "Too few groups"),
        ({"group": "shop", "features": ["a", "shop"]}, "group 'shop' cannot be a feature"),
        ({"time": "shop"}, "dates or numbers"),
        ({"weight": "y"}, "cannot be the weight"),
        ({"bounds": [0, None]}, "outside the bounds [0, null]"),
        ({"bounds": [0, 1, 2]}, "[low, high]"),
        ({"bounds": [True, 1]}, "bounds[0]"),
        ({"monotone": {"a": 0}}, "1 or -1"),
        ({"monotone": {"shop": 1}}, "no order"),
        ({"conditions": ["c > 1"]}, "'c' is not an input"),
        ({"conditions": ["a > 1e9"]}, "no row on one side"),
        ({"conditions": "a > 1"}, "not valid JSON"),
        ({"interactions": [["a", "c"]]}, "'c' is not an input"),
        ({"shapes": {"a": [[0, True], [1, 2]]}}, "The shape of 'a' must be"),
    ],
)
def test_a_bad_option_is_refused_before_a_job_is_made(client, fields, cause):
    request = {"name": "m", "target": "y", "rows": KNOWN_ROWS, **fields}
    assert cause in problem(client.post("/models", json=request), 422)["detail"]
    assert ok(client.get("/jobs"))["total"] == 0


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_versions_conditions_are_options_for_the_next(client):
    train(client, n_rules=3)
    kept = ok(client.get("/models/m/conditions"))
    assert kept == ok(client.get("/models/m/versions/1/conditions"))
    assert (len(kept["conditions"]), kept["n_rules"]) == (2, 3)
    options = {name: kept[name] for name in ("conditions", "n_rules")}
    assert train(client, **options)["options"].items() >= options.items()
    train(client, method="fast")
    assert "dense rules" in problem(client.get("/models/m/conditions"), 422)["detail"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_version_that_callers_must_change_for_says_so(client):
    assert train(client, rows=KNOWN_ROWS, features=["a", "b"])["warnings"] == []
    assert train(client, rows=KNOWN_ROWS, features=["b", "a"])["warnings"] == []
    (warning,) = train(client, rows=KNOWN_ROWS, features=["a", "w"])["warnings"]
    assert "version 2, this one needs 'w' in every request; it no longer uses 'b'" in warning
