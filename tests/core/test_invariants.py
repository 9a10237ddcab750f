"""What holds for every kind of model."""

import copy
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pydantic_core import to_json

from icfnn import Model, TrainingOptions, train, update
from icfnn.export import to_sql
from icfnn.tables import table_from_records
from tests.core import by_hand
from tests.core.samples import flats, tenants
from tests.core.trials import one_fold

KINDS = {
    "sparse": TrainingOptions(n_rules=4),
    "sparse, one rule": TrainingOptions(n_rules=1),
    "sparse ensemble": TrainingOptions(n_rules=2, ensemble=2),
    "monotone": TrainingOptions(n_rules=3, monotone={"area": 1, "distance": -1}, bounds=(0, 5000)),
    "by time": TrainingOptions(n_rules=2, time="listed"),
    "fast, by time": TrainingOptions(n_rules=2, method="fast", time="listed"),
    "linear": TrainingOptions(n_rules=1, method="fast"),
    "fast": TrainingOptions(n_rules=3, method="fast"),
    "fast ensemble": TrainingOptions(n_rules=2, method="fast", ensemble=2),
    "paper": TrainingOptions(n_rules=2, method="paper"),
    "backprop": TrainingOptions(n_rules=2, method="backprop"),
}
THREE = ("early", "late", "never")
CLASSIFIERS = {
    "two classes": (("no", "yes"), TrainingOptions(n_rules=3)),
    "two classes, monotone": (("no", "yes"), TrainingOptions(n_rules=2, monotone={"area": 1})),
    "three classes": (THREE, TrainingOptions(n_rules=3)),
    "three classes, ensemble by time": (THREE, TrainingOptions(2, ensemble=2, time="listed")),
}
TRAINING = flats(100)
ROWS = [*flats(30, seed=1), TRAINING[0] | {"area": -50, "distance": 1e4, "district": "new"}]


@pytest.fixture(scope="module", params=[*KINDS, *CLASSIFIERS])
@one_fold()
def trained(request):
    if request.param in KINDS:
        return train(table_from_records(TRAINING), "rent", options=KINDS[request.param])
    labels, options = CLASSIFIERS[request.param]
    return train(tenants(200, labels=labels), "leaves", options=options)


@pytest.fixture(scope="module", params=["as trained", "updated"])
def model(request, trained):
    if request.param == "as trained":
        return trained
    rows = tenants(350, 2, trained.classes) if trained.classes else flats(350, seed=2)
    return update(trained, table_from_records(rows))


def figures(prediction):
    """What is explained: the amounts, or the probability of a class."""
    if prediction.probabilities is None:
        return prediction.values
    if len(prediction.classes) == 2:
        return prediction.probabilities[:, 1]
    return prediction.probabilities.max(axis=1)


def test_column_order_is_irrelevant(model):
    backwards = [dict(reversed(row.items())) for row in ROWS]
    assert (figures(model.predict_records(backwards)) == figures(model.predict_records(ROWS))).all()


def test_a_row_alone_is_as_in_a_batch(model):
    alone = [figures(model.predict_records([row]))[0] for row in ROWS]
    assert alone == pytest.approx(figures(model.predict_records(ROWS)), rel=1e-12)


def test_inputs_stay_unmodified(model):
    table = table_from_records(ROWS, expect=model.features)
    before = copy.deepcopy(table)
    model.predict(table, level=0.9, explain=True)
    for column, original in zip(table.columns, before.columns, strict=True):
        np.testing.assert_array_equal(column.values, original.values)


def test_saving_round_trips(model):
    again = Model.from_json(model.to_json())
    before, after = (each.predict_records(ROWS, level=0.9) for each in (model, again))
    assert (before.values == after.values).all()
    assert (figures(before) == figures(after)).all()
    assert np.array_equal(before.upper, after.upper)
    assert before.sets == after.sets
    assert (again.to_json(), str(again)) == (model.to_json(), str(model))


def test_an_explanation_adds_up(model):
    prediction = model.predict_records(ROWS, explain=True)
    assert prediction.strengths.shape == (len(ROWS), model.n_rules)
    assert prediction.strengths.sum(axis=1) == pytest.approx(1)
    total = (prediction.strengths * prediction.outputs).sum(axis=1)
    assert total == pytest.approx(figures(prediction), rel=1e-13)


def test_contributions_add_up_from_a_baseline_near_the_mean_target(model):
    prediction = model.predict_records(ROWS, contributions=True)
    assert list(prediction.contributions) == [feature.name for feature in model.features]
    total = prediction.baseline + sum(prediction.contributions.values())
    assert total == pytest.approx(figures(prediction), rel=1e-12, abs=1e-9)
    if model.classes:
        labels = np.array([row["leaves"] for row in tenants(200, labels=model.classes)])
        shares = [np.mean(labels == label) for label in prediction.explained]
        assert prediction.baseline + np.zeros(len(ROWS)) == pytest.approx(shares, abs=0.1)
    else:
        rents = [row["rent"] for row in TRAINING]
        assert prediction.baseline == pytest.approx(np.mean(rents), abs=0.25 * np.std(rents))
    alone = Model.from_json(model.to_json()).predict_records(ROWS[3:4], contributions=True)
    assert alone.contributions["area"] == pytest.approx(prediction.contributions["area"][3])


def test_the_largest_effect_is_the_true_one(model):
    effects = model.effects(*model.classes[-1:])
    assert {effect.feature for effect in effects} == {feature.name for feature in model.inputs}
    assert effects[0].feature == "area"
    rise = effects[0].predictions[-1] - effects[0].predictions[0]
    assert rise == pytest.approx(1 if model.classes else 1600, rel=0.2)
    assert all(sum(effect.shares) == pytest.approx(1, abs=0.2) for effect in effects)


def test_sql_gives_the_predictions(model):
    with closing(sqlite3.connect(":memory:")) as database:
        pd.DataFrame(ROWS).to_sql("data", database, index=False)
        found = pd.read_sql(to_sql(model), database)
    expected = model.predict_records(ROWS)
    assert found.iloc[:, -1].to_numpy() == pytest.approx(figures(expected), rel=1e-9)
    assert not model.classes or list(found["prediction"]) == list(expected.values)


def test_the_rules_share_all_rows(model):
    assert sum(rule.share for rule in model.rules()) == pytest.approx(1)


def test_the_rules_alone_give_every_output_and_prediction(model):
    reply = json.loads(to_json(model.rulebook(premises=True)))
    expected = model.predict_records(ROWS, explain=True)
    if model.classes:
        found = np.array([by_hand.probabilities(reply, row) for row in ROWS])
        assert found == pytest.approx(expected.probabilities, rel=1e-9, abs=1e-12)
        return
    outputs = [[by_hand.output(reply, rule, row) for rule in reply["rules"]] for row in ROWS]
    is_free = (expected.values > 0) | model.predictor.is_sparse  # dense rules are held together
    is_free &= [not by_hand.gaps_in(reply, row) for row in ROWS]  # or else outputs are means
    assert np.array(outputs)[is_free] == pytest.approx(expected.outputs[is_free], rel=1e-9)
    assert [by_hand.predict(reply, row) for row in ROWS] == pytest.approx(expected.values, rel=1e-9)


def test_a_prediction_is_a_possible_one_and_lies_in_its_interval_or_set(model):
    prediction = model.predict_records(ROWS, level=0.99)
    if model.classes:
        assert prediction.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-14)
        assert prediction.probabilities.min() > 0
        likeliest = [model.classes[each] for each in prediction.probabilities.argmax(axis=1)]
        assert [each[0] for each in prediction.sets] == list(prediction.values) == likeliest
        return
    # Dense rules go on falling beyond the data, and reach the bound. Sparse curves level off.
    assert prediction.lower.min() >= 0 if model.predictor.is_sparse else prediction.lower.min() == 0
    assert (prediction.lower <= prediction.values).all()
    assert (prediction.values <= prediction.upper).all()


@pytest.mark.parametrize("area", [1e6, -1e300])
def test_far_from_the_data_a_value_is_finite_and_comes_with_a_warning(model, area):
    prediction = model.predict_records([TRAINING[0] | {"area": area}], level=0.9)
    ends = [] if model.classes else [prediction.lower, prediction.upper]
    assert np.isfinite([figures(prediction), *ends]).all()
    assert "outside the training data" in prediction.warnings[0]
