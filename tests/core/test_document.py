import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn import InputError, Limits, Model

# An ensemble that has learned observations, so that it has every field. Never rewrite it.
STORED = (Path(__file__).parent / "documents" / "format1.json").read_text("utf-8")
ROWS = [
    {"area": 60, "distance": 2.5, "district": "north", "listed": "2021-03-01", "floor": 2},
    {"area": 120, "distance": 9, "district": None, "listed": "2020-06-15", "floor": None},
]


def test_a_stored_document_opens_whole():
    model = Model.from_json(STORED)
    prediction = model.predict_records(ROWS, level=0.9)
    assert prediction.values == pytest.approx([536.78874, 1635.02011])
    assert prediction.upper == pytest.approx([579.92264, 1678.15401])
    assert json.loads(model.to_json()) == json.loads(STORED)


def test_the_format_is_as_documented():
    """docs/model-format.md, followed for the first row."""
    predictor = json.loads(STORED)["predictor"]
    numbers, flags, codes = [], [], []
    row = ROWS[0] | {"listed": np.datetime64(ROWS[0]["listed"]).astype(int)}
    for value, each in zip(row.values(), predictor["encoder"]["inputs"], strict=True):
        if "labels" in each:
            codes += each["codes"][each["labels"].index(value)]
            continue
        held, origin = np.clip(value, each["floor"], each["ceiling"]), each["log_origin"]
        numbers += [
            ((held if origin is None else np.log(held - origin)) - each["mean"]) / each["scale"]
        ]
        flags += [0] * each["flag_missing"]
    x, predictions = np.array([*numbers, *flags, *codes]), []
    for network in predictor["networks"]:
        u = x @ network["projection"]
        rules = zip(network["centres"], network["transforms"], network["shapes"], strict=True)
        memberships = np.exp([-0.5 * ((((u - m) @ g) ** 2) ** b).sum() for m, g, b in rules])
        predictions.append(memberships @ network["consequents"] @ [1, *x] / memberships.sum())
    assert np.mean(predictions) == pytest.approx(
        Model.from_json(STORED).predict_records(ROWS).values[0]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_document_opens_as_an_editor_saved_it(encoding):
    assert Model.from_json(STORED.encode(encoding)).target == "rent"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "format 2.*Upgrade icfnn"),
        ('{"format": 1}', "Field required"),
        ("[]", "not a valid model document"),
        (STORED[:-50], "Invalid JSON"),
        (b"\x80\x04pickle", "not Unicode"),
        ('{"format": 1, "name": ' + "[" * 100_000, "not a valid model document"),
    ],
    ids=["newer", "empty", "a list", "cut", "binary", "deep"],
)
def test_what_is_no_document_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_json(text)


def test_a_document_is_held_to_the_limits():
    with pytest.raises(InputError, match="max_model_size"):
        Model.from_json(STORED, Limits(max_model_size=10))


def places(value, path=()):
    """Every place in a document, but for the middle of long lists."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[:: len(value) // 5 + 1]:
            yield (*path, key)
            yield from places(value[key], (*path, key))


@settings(max_examples=400)
@given(
    st.sampled_from(list(places(json.loads(STORED)))),
    st.sampled_from([None, 0, -1, 1e14, 1e308, -1e308, 10**400, float("nan"), "", [], [[]], {}]),
)
def test_a_damaged_document_is_refused_or_works(path, damage):
    document = parent = json.loads(STORED)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = damage
    try:
        model = Model.from_json(json.dumps(document))
        prediction = model.predict_records(ROWS, level=0.9)
    except InputError:
        return
    assert np.isfinite([prediction.lower, prediction.upper]).all()
    assert "Rule 1" in str(model)
