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
from tests.core.samples import flats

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
TRAINING = flats(100)
ROWS = [*flats(30, seed=1), TRAINING[0] | {"area": -50, "distance": 1e4, "district": "new"}]


@pytest.fixture(scope="module", params=KINDS)
def trained(request):
    return train(table_from_records(TRAINING), "rent", options=KINDS[request.param])


@pytest.fixture(scope="module", params=["as trained", "updated"])
def model(request, trained):
    if request.param == "as trained":
        return trained
    return update(trained, table_from_records(flats(350, seed=2)))


def test_column_order_is_irrelevant(model):
    backwards = [dict(reversed(row.items())) for row in ROWS]
    assert (model.predict_records(backwards).values == model.predict_records(ROWS).values).all()


def test_a_row_alone_is_as_in_a_batch(model):
    alone = [model.predict_records([row]).values[0] for row in ROWS]
    assert alone == pytest.approx(model.predict_records(ROWS).values, rel=1e-12)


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
    assert (before.upper == after.upper).all()
    assert (again.to_json(), str(again)) == (model.to_json(), str(model))


def test_an_explanation_adds_up(model):
    prediction = model.predict_records(ROWS, explain=True)
    assert prediction.strengths.shape == (len(ROWS), model.n_rules)
    assert prediction.strengths.sum(axis=1) == pytest.approx(1)
    total = (prediction.strengths * prediction.outputs).sum(axis=1)
    assert total == pytest.approx(prediction.values, rel=1e-13)


def test_contributions_add_up_from_a_baseline_near_the_mean_target(model):
    prediction = model.predict_records(ROWS, contributions=True)
    assert list(prediction.contributions) == [feature.name for feature in model.features]
    total = prediction.baseline + sum(prediction.contributions.values())
    assert total == pytest.approx(prediction.values, rel=1e-12, abs=1e-9)
    rents = [row["rent"] for row in TRAINING]
    assert prediction.baseline == pytest.approx(np.mean(rents), abs=0.25 * np.std(rents))
    alone = Model.from_json(model.to_json()).predict_records(ROWS[3:4], contributions=True)
    assert alone.contributions["area"] == pytest.approx(prediction.contributions["area"][3])


def test_the_largest_effect_is_the_true_one(model):
    effects = model.effects()
    assert {effect.feature for effect in effects} == {feature.name for feature in model.inputs}
    assert effects[0].feature == "area"
    assert effects[0].predictions[-1] - effects[0].predictions[0] == pytest.approx(1600, rel=0.2)
    assert all(sum(effect.shares) == pytest.approx(1, abs=0.2) for effect in effects)


def test_sql_gives_the_predictions(model):
    with closing(sqlite3.connect(":memory:")) as database:
        pd.DataFrame(ROWS).to_sql("data", database, index=False)
        found = pd.read_sql(to_sql(model), database)["prediction"]
    assert found.to_numpy() == pytest.approx(model.predict_records(ROWS).values, rel=1e-9)


def test_the_rules_share_all_rows(model):
    assert sum(rule.share for rule in model.rules()) == pytest.approx(1)


def test_the_rules_alone_give_every_output_and_prediction(model):
    reply = json.loads(to_json(model.rulebook(premises=True)))
    expected = model.predict_records(ROWS, explain=True)
    outputs = [[by_hand.output(reply, rule, row) for rule in reply["rules"]] for row in ROWS]
    is_free = (expected.values > 0) | model.predictor.is_sparse  # dense rules are held together
    assert np.array(outputs)[is_free] == pytest.approx(expected.outputs[is_free], rel=1e-9)
    assert [by_hand.predict(reply, row) for row in ROWS] == pytest.approx(expected.values, rel=1e-9)


def test_a_target_that_was_never_negative_stays_so(model):
    prediction = model.predict_records(ROWS, level=0.99)
    assert prediction.lower.min() == 0
    assert (prediction.lower <= prediction.values).all()
    assert (prediction.values <= prediction.upper).all()


@pytest.mark.parametrize("area", [1e6, -1e300])
def test_far_from_the_data_a_value_is_finite_and_comes_with_a_warning(model, area):
    prediction = model.predict_records([TRAINING[0] | {"area": area}], level=0.9)
    assert np.isfinite([prediction.lower, prediction.values, prediction.upper]).all()
    assert "outside the training data" in prediction.warnings[0]
