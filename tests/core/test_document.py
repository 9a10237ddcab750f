import json
import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from icfnn import InputError, Limits, Model, update
from icfnn.model.schema import FORMAT
from icfnn.tables import table_from_records
from tests.core.samples import flats
from tests.core.shifts import shift_model, shifts
from tests.core.trials import one_fold

# Each is as a release wrote it, after it had learned observations, so that it has every field.
# Never rewrite one.
SAMPLES = Path(__file__).parent / "documents"
DOCUMENTS = [(SAMPLES / f"format{number}.json").read_text("utf-8") for number in range(1, 9)]
STORED, SPARSE, DATED, CLASSIFIER, TRACKING, CURVED, PRICED, OBSERVED = DOCUMENTS
ROWS = [
    {"area": 60, "distance": 2.5, "district": "north", "listed": "2021-03-01", "floor": 2},
    {"area": 120, "distance": 9, "district": None, "listed": "2020-06-15", "floor": None},
]
WIDE_ROWS = [row | {"spare": "code 1", "other": 0.5} for row in ROWS]
POLICIES = [
    {"age": -9, "car": "fast", "grade": "C", "years": 0.5},
    {"age": 40, "car": "van", "grade": "A", "years": 2},
]
VISITS = [{"at": "2020-02-29T13:30", "shop": 107, "price": 4}, {"at": None, "shop": 1, "price": 2}]


def test_a_stored_document_opens_whole():
    model = Model.from_json(STORED)
    prediction = model.predict_records(ROWS, level=0.9)
    assert prediction.values == pytest.approx([536.78874, 1635.02011])
    assert prediction.upper == pytest.approx([579.92264, 1678.15401])
    assert holds(json.loads(model.to_json()), json.loads(STORED) | {"format": FORMAT})
    assert "was not measured" in " ".join(str(model).split())


def holds(new, old):
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_stored_sparse_document_opens_whole():
    model = Model.from_json(SPARSE)
    assert model.predict_records(ROWS).values == pytest.approx([578.79727, 1549.2007])
    assert holds(json.loads(model.to_json()), json.loads(SPARSE) | {"format": FORMAT})


def test_a_stored_document_with_parts_of_dates_opens_whole():
    model = Model.from_json(DATED)
    prediction = model.predict_records(VISITS, level=0.9)
    assert [*prediction.lower, *prediction.values] == pytest.approx(
        [235.58239, 230.55714, 241.36152, 236.35595]
    )
    assert holds(json.loads(model.to_json()), json.loads(DATED) | {"format": FORMAT})


def test_a_stored_document_with_rule_curves_opens_whole():
    model = Model.from_json(CURVED)
    assert model.predict_records(ROWS).values == pytest.approx([878.81489, 1620.70379])
    assert holds(json.loads(model.to_json()), json.loads(CURVED) | {"format": FORMAT})


def test_a_stored_price_list_opens_whole():
    model = Model.from_json(PRICED)
    prediction = model.predict_records(POLICIES, level=0.9)
    assert [*prediction.values, *prediction.upper] == pytest.approx(
        [7119.06242, 18419.84024, 17516.62607, 51992.99172]
    )
    assert holds(json.loads(model.to_json()), json.loads(PRICED) | {"format": FORMAT})


def test_a_stored_document_still_knows_the_batch_that_it_learned():
    model = Model.from_json(OBSERVED)
    batch = [{"a": i, "y": 2 * i + i % 3} for i in range(10)]
    assert "already learned" in update(model, batch).warnings[0]
    assert holds(json.loads(model.to_json()), json.loads(OBSERVED) | {"format": FORMAT})


def test_a_stored_forecaster_opens_whole():
    text = (SAMPLES / "format9.json").read_text("utf-8")
    model = Model.from_json(text)
    found = model.forecast([{"date": "2023-03-03", "shop": "007", "promo": 1}], horizon=1)
    assert [*found.values, *found.upper] == pytest.approx([33.703755, 34.991523])
    written, stored = json.loads(model.to_json()), json.loads(text) | {"format": FORMAT}
    del stored["series"]["history"]["cells"]  # another zlib may pack them otherwise
    assert holds(written, stored)


def test_a_stored_classifier_opens_whole():
    model = Model.from_json(CLASSIFIER)
    prediction = model.predict_records(ROWS, level=0.99)
    assert prediction.probabilities.max(axis=1) == pytest.approx([0.93248523, 0.95911461])
    assert prediction.sets == [["early", "late"], ["never", "late"]]
    assert holds(json.loads(model.to_json()), json.loads(CLASSIFIER) | {"format": FORMAT})


def test_a_stored_document_that_tracks_some_inputs_opens_whole():
    model = Model.from_json(TRACKING)
    assert model.predict_records(WIDE_ROWS).values == pytest.approx([579.52049, 1707.51453])
    assert holds(json.loads(model.to_json()), json.loads(TRACKING) | {"format": FORMAT})


def test_an_estimator_of_format_4_predicts_as_before_and_learns_by_weight():
    regressor = pickle.loads((SAMPLES / "format4.pickle").read_bytes())
    frame = pd.DataFrame(flats(40, seed=5))
    rent, status = frame.pop("rent"), regressor.model_.status
    assert regressor.predict(frame[:2]) == pytest.approx(
        [1431.8819923186904, 1599.6671405357874], rel=1e-12
    )
    assert (status.rmse, status.degraded) == (pytest.approx(20.5567466), False)
    before = regressor.model_.metrics
    regressor.partial_fit(frame, rent + 500, sample_weight=np.full(40, 1e-6))
    model = Model.from_json(regressor.model_.to_json())
    assert (model.metrics.rmse, model.status.rmse) == pytest.approx(
        (before.rmse, status.rmse), 0.01
    )


@pytest.mark.parametrize("document", [STORED, SPARSE], ids=["format 1", "format 2"])
def test_a_stored_document_is_explained(document):
    model = Model.from_json(document)
    parts = model.predict_records(ROWS, contributions=True).contributions
    assert parts["area"][0] < -200 < 400 < parts["area"][1]
    assert model.effects()[0].feature == "area"


@pytest.mark.parametrize("document", [STORED, SPARSE], ids=["format 1", "format 2"])
def test_a_stored_document_keeps_learning(document):
    rows = [row | {"rent": row["rent"] + 300} for row in flats(1200, seed=3)]
    model = Model.from_json(update(Model.from_json(document), table_from_records(rows)).to_json())
    errors = model.predict_records(rows).values - [row["rent"] for row in rows]
    assert np.abs(errors).mean() < 30


def test_a_pickled_estimator_predicts_as_before_and_keeps_learning():
    regressor = pickle.loads((SAMPLES / "format1.pickle").read_bytes())
    frame, later = pd.DataFrame(flats(3, seed=5)), pd.DataFrame(flats(600, seed=6))
    expected = [1354.1919764422719, 1378.9522671442173, 796.7176610068079]
    assert regressor.predict(frame) == pytest.approx(expected, rel=1e-12)
    assert regressor.predict(frame[:1]) == pytest.approx(expected[:1], rel=1e-12)
    assert regressor.predict_interval(frame)[1][0] == pytest.approx(1413.0255360035474, rel=1e-12)
    assert "THEN rent" in str(regressor.model_)
    assert clone(regressor).get_params()["monotone"] is None
    rent = later.pop("rent") + 300
    assert regressor.partial_fit(later, rent).score(later, rent) > 0.99
    assert Model.from_json(regressor.model_.to_json()).options.method == regressor.method == "fast"


@pytest.mark.parametrize("document", [STORED, SPARSE], ids=["format 1", "format 2"])
def test_the_format_is_as_documented(document):
    """model/README.md, followed for the first row."""
    predictor = json.loads(document)["predictor"]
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
        outputs = np.array(network["consequents"]) @ [1, *x]
        if network.get("sides") is None:
            rules = zip(network["centres"], network["transforms"], network["shapes"], strict=True)
            memberships = np.exp([-0.5 * ((((u - m) @ g) ** 2) ** b).sum() for m, g, b in rules])
        else:
            z = (u - network["centres"][0]) @ network["transforms"][0]
            memberships = np.exp(-0.5 * (np.minimum(network["sides"] * z, 0) ** 2).sum(axis=1))
            outputs += x @ network["curves"]["slopes"]
            for bend in network["curves"]["bends"]:
                outputs += np.interp(x[bend["column"]], bend["knots"], bend["values"])
        predictions.append(memberships @ outputs / memberships.sum())
    expected = Model.from_json(document).predict_records(ROWS).values[0]
    assert np.mean(predictions) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_document_opens_as_an_editor_saved_it(encoding):
    assert Model.from_json(STORED.encode(encoding)).target == "rent"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 10}', "format 10.*Upgrade icfnn"),
        ('{"format": 1}', "Field required"),
        ("[]", "not a valid model document"),
        (STORED[:-50], "Invalid JSON"),
        (b"\x80\x04pickle", "not Unicode"),
        ('{"format": 1, "name": ' + "[" * 100_000, "not a valid model document"),
        (json.dumps(json.loads(DATED) | {"mean_weight": "1"}), "mean_weight: .* valid number"),
        (json.dumps(json.loads(STORED) | {"features": [{}] * 100_000}), "features.0.name: Field"),
    ],
    ids=["newer", "empty", "a list", "cut", "binary", "deep", "quoted", "long junk"],
)
def test_what_is_no_document_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_json(text)


@pytest.mark.parametrize("text", DOCUMENTS, ids=range(1, 9))
def test_a_long_document_opens_as_a_short_one_does(text):
    assert Model.from_json(text + " " * 1_000_000).to_json() == Model.from_json(text).to_json()


def test_a_document_is_held_to_the_limits():
    with pytest.raises(InputError, match="max_model_size"):
        Model.from_json(STORED, Limits(max_model_size=10))


def places(value, path=()):
    """Every place in a document, but for the middle of long lists."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[:: len(value) // 5 + 1]:
            yield (*path, key)
            yield from places(value[key], (*path, key))


@settings(max_examples=800)
@given(
    st.sampled_from(
        [(n, path) for n, text in enumerate(DOCUMENTS) for path in places(json.loads(text))]
    ),
    st.sampled_from([None, 0, -1, 1e14, 1e308, -1e308, 10**400, float("nan"), "", [], [[]], {}]),
)
def test_a_damaged_document_is_refused_or_works(place, damage):
    which, path = place
    document = parent = json.loads(DOCUMENTS[which])
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = damage
    try:
        model = Model.from_json(json.dumps(document))
        prediction = model.predict_records(
            {2: VISITS, 4: WIDE_ROWS, 6: POLICIES}.get(which, ROWS), level=0.9
        )
    except InputError:
        return
    figures = prediction.probabilities if model.classes else [prediction.lower, prediction.upper]
    assert np.isfinite(figures).all()
    assert "Rule 1" in str(model)
    assert not model.classes or np.isfinite(model.status.log_loss if model.online else 0)


def as_trained(text):
    """Without what it has learned since, so that the next update starts from its coverage."""
    document = json.loads(text) | {"online": None}
    document["report"]["weights"] = []
    return document


def figures_in(value, path=()):
    """The place of each number, and of each array as a whole. Of a list's objects, the first."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from figures_in(member, (*path, key))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from figures_in(value[0], (*path, 0))
    elif np.size(value) and np.asarray(value).dtype.kind in "if":
        yield path


@pytest.mark.parametrize("part", ["metrics", "intervals", "coverage"])
@pytest.mark.parametrize("text", [SPARSE, CLASSIFIER], ids=["regression", "classifier"])
def test_a_damaged_document_is_refused_or_learns(text, part):
    rows = [row | {"leaves": "late"} for row in flats(5, seed=3)]
    for path in figures_in(as_trained(text).get(part), (part,)):
        for damage in (0, 1e100, 1e308):
            document = parent = as_trained(text)
            for key in path[:-1]:
                parent = parent[key]
            old = parent[path[-1]]
            parent[path[-1]] = (
                int(damage) if type(old) is int else np.full(np.shape(old), damage).tolist()
            )
            try:
                model = Model.from_json(json.dumps(document))
            except InputError:
                continue
            learned = Model.from_json(update(model, rows).to_json())
            assert learned.online.record.updates == 1, path


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("predictor.networks.0.sides", [], "sides has shape"),
        ("online.memory.sparse.networks.0.curves.bends.0.values", [], "a bend's values has shape"),
        ("online.memory.sparse.networks.0.curves.bends.0.column", -1, "a bend is not"),
        ("online.memory.sparse.gains.0", -1.0, "a rule's gain is negative"),
    ],
)
def test_a_fault_is_named_by_its_stored_field(path, value, cause):
    assert_refused(SPARSE, path, value, cause)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("predictor.networks.0.rule_curves.0.rules", None, "a curve's rules are not marked"),
        ("predictor.networks.0.rule_curves.0.rules", [1, 0], "a curve's rules are not marked"),
        ("predictor.networks.0.rule_curves.0.rules", [0, 0, 0], "a curve's rules are not marked"),
        ("predictor.networks.0.rule_curves.0.rules.0", 0.5, "a curve's rules are not marked"),
        ("predictor.networks.0.rule_curves.0.slopes", [], "the curves' slopes has shape"),
        ("predictor.networks.0.rule_curves.0.bends.0.column", 9, "a bend is not of a numeric"),
        ("predictor.networks.0.curves.rules", [1, 1, 1], "the shared curves name their rules"),
        ("predictor.networks.0.curves.bands.0.values.0", -1, "a band is negative"),
        ("predictor.networks.0.curves.bands.0.values", [], "values has shape"),
        ("online.memory.sparse.networks.0.rule_curves", [], "masses has shape"),
        ("report.recurrence.counts", [5], "one count for each rule"),
        ("report.recurrence.counts.0", 6, "a count of the recurrence is out of range"),
        ("report.recurrence.fits", 0, "a count of the recurrence is out of range"),
        ("options.rule_curves", -1, "rule_curves"),
    ],
)
def test_a_fault_in_rules_own_curves_is_named(path, value, cause):
    assert_refused(update(shift_model(), shifts(50, 1)).to_json(), path, value, cause)


@pytest.mark.parametrize("text", DOCUMENTS[:5], ids=range(1, 6))
def test_an_older_document_has_no_rule_curves(text):
    assert Model.from_json(Model.from_json(text).to_json()).options.rule_curves == 0


@pytest.mark.parametrize("name", ["format1.pickle", "format4.pickle"])
@one_fold()
def test_an_older_estimator_has_no_rule_curves_and_can_be_fitted_again(name):
    regressor, frame = pickle.loads((SAMPLES / name).read_bytes()), pd.DataFrame(flats(200, seed=5))
    assert regressor.model_.options.rule_curves == 0
    rent = frame.pop("rent")
    assert regressor.fit(frame, rent).score(frame, rent) > 0.99


def assert_refused(text, path, value, cause):
    part = document = json.loads(text)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        part = part[step]
    part[last] = value
    with pytest.raises(InputError, match=cause):
        Model.from_json(json.dumps(document))


def test_copies_of_a_former_estimator_keep_learning_alike():
    regressor = pickle.loads((SAMPLES / "format1.pickle").read_bytes())
    rows = flats(120, seed=6)
    for model in (regressor.model_, update(regressor.model_, rows)):
        expected = update(model, rows).to_json()
        for copy in (deepcopy(model), pickle.loads(pickle.dumps(model))):
            assert update(copy, rows).to_json() == expected
