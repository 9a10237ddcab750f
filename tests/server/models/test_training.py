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
    assert version["options"] == {"n_rules": 1, "method": "sparse", "ensemble": 1, "seed": 3}
    assert train(client, "json", seed=3)["metrics"] == version["metrics"]
    assert predict(client, "file")["predictions"] == pytest.approx([-3], abs=0.05)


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
