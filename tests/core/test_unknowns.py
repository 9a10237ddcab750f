"""Where a model knows less, its answer is a mean, its interval is wider and its warning true."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic_core import to_json

from icfnn import (
    InputError,
    Model,
    ModelWarning,
    TrainingOptions,
    TSKClassifier,
    TSKRegressor,
    evaluate,
    train,
    update,
)
from icfnn.inputs.imputation import N_DRAWS
from icfnn.tables.reading import as_table
from tests.core import by_hand
from tests.core.samples import flats, patients, records
from tests.core.trials import few_steps

ROWS, LATER = patients(500), patients(1000, seed=1)
ROW = {"smoker": "no", "region": "east", "bmi": 35.0, "age": 40}
SMOKERS = np.mean([row["smoker"] == "yes" for row in ROWS])
GAPS = [{"smoker": "Y"}, {"bmi": None}, {"smoker": None, "bmi": None}, dict.fromkeys(ROW)]
GAPPED = [row | gap for row in LATER[:3] for gap in GAPS]


def changed(rows, **cells):
    return [row | cells for row in rows]


def labelled(rows):
    return [row | {"cost": "high" if row["cost"] > 20 else "low"} for row in rows]


@pytest.fixture(scope="module")
def model():
    return Model.from_json(train(ROWS, "cost", options=TrainingOptions(3)).to_json())


@pytest.fixture(scope="module")
def classifier():
    return train(labelled(ROWS), "cost", options=TrainingOptions(2))


@pytest.mark.parametrize(("cell", "cause"), [("Y", "'Y' is not in the"), (None, "missing")])
def test_an_unknown_category_gets_the_mean_of_the_categories_and_spans_them(model, cell, cause):
    known = model.predict_records([ROW, ROW | {"smoker": "yes"}], level=0.9)
    found = model.predict_records([ROW | {"smoker": cell}], level=0.9)
    assert known.lower[1] > known.upper[0]
    assert found.values[0] == pytest.approx(known.values @ [1 - SMOKERS, SMOKERS], rel=1e-5)
    assert (found.lower[0], found.upper[0]) == pytest.approx((known.lower[0], known.upper[1]))
    (warning,) = found.warnings
    assert cause in warning
    assert "the mean over the categories 'no', 'yes'" in warning


@pytest.mark.parametrize("names", [["bmi"], ["age"], ["bmi", "smoker"], list(ROW)])
def test_blanks_get_the_mean_over_the_training_values(model, names):
    smoker = ROW | {"smoker": "yes"}
    drawn = [smoker | {name: row[name] for name in names} for row in ROWS]
    found = model.predict([smoker | dict.fromkeys(names)])
    assert found.values[0] == pytest.approx(model.predict(drawn).values.mean(), rel=0.03)
    assert len(found.warnings) == len(names)


@pytest.mark.parametrize("gap", GAPS)
def test_intervals_and_sets_cover_rows_with_gaps(model, classifier, gap):
    rows = changed(LATER, **gap)
    assert evaluate(model, rows).interval_coverage >= 0.88
    assert evaluate(classifier, labelled(rows)).interval_coverage >= 0.88
    assert evaluate(replace(model, draws=()), rows).interval_coverage < 0.85


def test_counts_with_an_exposure_are_spanned_too():
    rng, years = np.random.default_rng(0), 1.0 + np.arange(len(ROWS)) % 4
    pairs = zip(ROWS, years.tolist(), strict=True)
    rows = [row | {"years": n, "cost": int(rng.poisson(n * row["cost"]))} for row, n in pairs]
    model = train(rows, "cost", options=TrainingOptions(2, loss="poisson", exposure="years"))
    cells = [{}, {"smoker": "yes"}, {"smoker": None}, {"age": 64}, {"age": 200}]
    found = model.predict([ROW | {"years": 3} | each for each in cells], level=0.9)
    assert found.values[2] == pytest.approx(found.values[:2] @ [1 - SMOKERS, SMOKERS], rel=0.05)
    assert (found.lower[2], found.upper[2]) == (found.lower[0], found.upper[1])
    assert found.upper[4] > 3 * 0.2 * 200 > found.upper[3]


def test_a_blank_that_training_saw_keeps_what_was_learned_of_it():
    blanks = changed(ROWS[:60], smoker=None, cost=100.0)
    model = train(blanks + ROWS[60:], "cost", options=TrainingOptions(2))
    found = model.predict([ROW | {"smoker": None}])
    assert (found.values[0], found.warnings) == (pytest.approx(100, abs=5), [])


def test_the_rules_reply_alone_gives_the_same(model, classifier):
    reply, of_classes = (json.loads(to_json(each.rulebook())) for each in (model, classifier))
    assert "If a row has a new category" in str(model)
    amounts = [by_hand.predict(reply, row) for row in GAPPED]
    assert amounts == pytest.approx(model.predict(GAPPED).values, rel=1e-9)
    shares = np.array([by_hand.probabilities(of_classes, row) for row in GAPPED])
    assert shares == pytest.approx(classifier.predict(GAPPED).probabilities, abs=1e-9)


@pytest.mark.parametrize("kind", ["model", "classifier"])
def test_explanations_add_up_and_a_gap_is_no_reason(request, kind):
    model = request.getfixturevalue(kind)
    found = model.predict(GAPPED, explain=True, contributions=True, reasons=4)
    values = found.values if kind == "model" else found.probabilities[:, 1]
    assert (found.strengths * found.outputs).sum(axis=1) == pytest.approx(values)
    assert found.strengths.sum(axis=1) == pytest.approx(1)
    assert found.baseline + sum(found.contributions.values()) == pytest.approx(values)
    assert np.abs(found.contributions["smoker"][::4]).max() < 0.2 * np.ptp(values)
    assert found.reasons[3] == []


def test_the_estimators_agree(model, classifier):
    frame = pd.DataFrame(GAPPED).drop(columns="cost")
    for estimator, fitted in ((TSKRegressor(), model), (TSKClassifier(), classifier)):
        vars(estimator).update(model_=fitted, _columns=tuple(frame), n_features_in_=4)
        expected = fitted.predict(GAPPED, level=0.9)
        with pytest.warns(ModelWarning):
            found = estimator.predict_proba(frame) if fitted.classes else estimator.predict(frame)
        assert found == pytest.approx(expected.probabilities if fitted.classes else expected.values)


def test_the_work_does_not_grow_with_the_number_of_gaps(model):
    raw = model.reader.from_table(as_table(GAPPED[:4], model.columns))[0]
    counts = {r: len(c.shares.T) for c in model.imputer.completions(raw) for r in c.rows.tolist()}
    assert (counts[0], counts[2], counts[3]) == (2, N_DRAWS, N_DRAWS)


def test_observations_are_scored_alike_and_a_learned_category_is_no_gap(model):
    rows = [row | {"smoker": "Y"} for row in LATER if row["smoker"] == "yes"]
    updated, before = update(model, rows), evaluate(model, rows)
    assert updated.metrics.rmse == pytest.approx(before.rmse)
    assert not updated.predict([ROW | {"smoker": "Y"}]).warnings
    assert "the mean over" in updated.predict([ROW | {"smoker": "?!"}]).warnings[0]


def test_an_older_document_keeps_its_guess_and_says_so():
    old = Model.from_json((Path(__file__).parent / "documents" / "format6.json").read_bytes())
    row, median = flats(1)[0], old.predictor.encoder.numeric[0].fill
    found = old.predict([row | {"area": None}, row | {"area": median}], level=0.9)
    assert (found.values[0], found.upper[0]) == (found.values[1], found.upper[1])
    assert "so the median" in found.warnings[0]
    assert "is a guess" in old.predict([row | {"district": "moon"}]).warnings[0]
    assert not old.rulebook().imputations


@pytest.mark.parametrize(
    "damage", [{"position": 9}, {"values": [7.0] * N_DRAWS}, {"weights": [0.0] * N_DRAWS}]
)
def test_damaged_draws_are_refused(model, damage):
    document = json.loads(model.to_json())
    document["draws"][0] |= damage
    with pytest.raises(InputError, match="draw"):
        Model.from_json(json.dumps(document))


def sizes(low, high, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.uniform(low, high, 300)
    return records(size=size, y=3 * size + rng.normal(size=300))


@pytest.mark.parametrize(
    "options", [TrainingOptions(), TrainingOptions(2, "fast"), TrainingOptions(1, loss="gamma")]
)
@few_steps()
def test_the_interval_of_a_far_value_holds_the_trend(options):
    model = train(sizes(10, 20), "y", options=options)
    found = model.predict_records([{"size": size} for size in (40, 2, -1e9, 1e300)], level=0.9)
    assert found.lower[0] < 120 < found.upper[0] < 200
    assert found.lower[1] < 6 < found.upper[1] < 40
    assert found.lower.min() >= 0
    assert np.isfinite(found.upper).all()
    assert evaluate(model, sizes(30, 50)).interval_coverage > 0.9
    assert update(model, sizes(30, 50)).status.interval_coverage > 0.9
    narrow, within = replace(model, allows_for_trends=False), sizes(10.5, 19.5)
    assert evaluate(model, within).interval_width == evaluate(narrow, within).interval_width


def test_time_moving_on_widens_intervals_only_after_as_long_again():
    rng, steps = np.random.default_rng(0), np.arange(300)
    y = 50 + 0.1 * steps + 5 * np.sin(steps / 20) + rng.normal(size=300)
    model = train(records(step=steps, y=y), "y", options=TrainingOptions(1, time="step"))
    rows = [{"step": step} for step in (320, 590, 1200)]
    found = model.predict(rows, level=0.9)
    narrow = replace(model, allows_for_trends=False).predict(rows, level=0.9)
    assert found.upper[:2].tolist() == narrow.upper[:2].tolist()
    assert narrow.upper[2] < found.upper[2] < 250
