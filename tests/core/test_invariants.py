"""What holds for every kind of model."""

import copy
import math
from datetime import date

import numpy as np
import pytest

from icfnn import Model, TrainingOptions, train
from icfnn.tables import table_from_records
from tests.core.samples import flats

KINDS = {
    "one rule": TrainingOptions(n_rules=1),
    "fast": TrainingOptions(n_rules=3),
    "ensemble": TrainingOptions(n_rules=2, ensemble=2),
    "paper": TrainingOptions(n_rules=2, method="paper"),
    "backprop": TrainingOptions(n_rules=2, method="backprop"),
}
TRAINING = flats(100)
ROWS = [*flats(30, seed=1), TRAINING[0] | {"area": -50, "distance": 1e4, "district": "new"}]


@pytest.fixture(scope="module", params=KINDS)
def model(request):
    return train(table_from_records(TRAINING), "rent", options=KINDS[request.param])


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


def test_the_rules_share_all_rows(model):
    assert sum(rule.share for rule in model.rules()) == pytest.approx(1)


def test_a_rules_terms_give_its_output(model):
    def factor(term, value):
        if term.kind in ("missing", "category"):
            return value == term.category
        if term.feature == "listed":
            value = (date.fromisoformat(value) - date(1970, 1, 1)).days
        return math.log(value - term.origin) if term.kind == "log" else value - term.origin

    rows = [row for row in TRAINING if row["floor"] is not None and 1 < row["distance"] < 10]
    by_hand = [
        [
            rule.intercept + sum(t.coefficient * factor(t, row[t.feature]) for t in rule.terms)
            for rule in model.rules()
        ]
        for row in rows
    ]
    assert np.array(by_hand) == pytest.approx(model.predict_records(rows, explain=True).outputs)


@pytest.mark.parametrize("area", [1e6, -1e300])
def test_far_from_the_data_a_value_is_finite_and_comes_with_a_warning(model, area):
    prediction = model.predict_records([TRAINING[0] | {"area": area}], level=0.9)
    assert np.isfinite([prediction.lower, prediction.values, prediction.upper]).all()
    assert "outside the training data" in prediction.warnings[0]
