"""A model obeys the user's `conditions`, `interactions` and `shapes`."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from icfnn import Model, TrainingOptions, TSKRegressor, train
from icfnn.tables import table_from_records
from icfnn_server.cli import run
from tests.core.samples import flats, records, shops, table_of
from tests.core.trials import one_fold

ROW = {"age": 40, "bmi": 25.0, "dose": 3.0, "smoker": "no", "region": "a"}
ALL = {
    "conditions": ["smoker is yes AND bmi > 30"],
    "interactions": [["smoker", "bmi"]],
    "shapes": {"age": "line", "dose": [[0, 0], [5, 4.5]], "region": {"a": 1.5}},
}


def patients(n_rows=1000, seed=0):
    """Smoking acts together with the bmi, and the age with the dose."""
    rng = np.random.default_rng(seed)
    age, bmi = rng.integers(18, 80, n_rows), rng.normal(29, 5, n_rows).round(1)
    dose, smoker = rng.uniform(0, 10, n_rows).round(2), rng.choice(["yes", "no"], n_rows)
    region = rng.choice(list("abc"), n_rows)
    cost = 50 + (age - 40) ** 2 / 100 + 15 * (smoker == "yes") * (bmi > 31) + dose * (age > 50)
    cost += 2 * (region == "b") + rng.normal(size=n_rows)
    return {"age": age, "bmi": bmi, "dose": dose, "smoker": smoker, "region": region, "cost": cost}


def trained(**options):
    return train(table_of(**patients()), "cost", options=TrainingOptions(**options))


def sums(model, row=ROW, **changes):
    """Before the link."""
    values = model.predict_records([row | each for each in records(**changes)]).values
    return np.log(values) if model.predictor.link.name == "log" else values


def texts(model):
    return {each.text for rule in model.rules() for each in rule.conditions}


@pytest.mark.parametrize(
    "text",
    [
        "bmi > 27.35",
        "age > 33 (fade 2.25)",
        "dose > 1.234 (fade 0.5)",
        "region is c",
        "age − 0.5·bmi > 20.5",
        "age/bmi > 1.55",
    ],
)
@one_fold()
def test_a_condition_is_in_the_rules_unmoved(text):
    assert text in texts(trained(conditions=[text], n_rules=2))


def test_training_adds_conditions_and_keeps_one_that_does_not_help():
    model = trained(conditions=["bmi > 21.35"])
    assert any("bmi > 21.35" in each or "bmi ≤ 21.35" in each for each in model.conditions())
    assert model.metrics.rmse < 1.5


@one_fold()
def test_a_classifier_has_its_condition():
    columns = patients()
    columns["cost"] = np.where(columns["cost"] > 58, "high", "low")
    model = train(table_of(**columns), "cost", options=TrainingOptions(2, conditions=["bmi > 30"]))
    assert texts(model) == {"bmi > 30", "bmi ≤ 30"}


@one_fold()
def test_only_the_listed_inputs_act_together():
    def contrast(first, second):
        (a, (a0, a1)), (b, (b0, b1)) = first, second
        return sums(model, **{a: [a0, a0, a1, a1], b: [b0, b1, b0, b1]}) @ [1, -1, -1, 1]

    model = trained(interactions=[["smoker", "bmi"]])
    age, bmi, dose = ("age", (30, 70)), ("bmi", (25, 36)), ("dose", (1, 9))
    smoker = ("smoker", ("no", "yes"))
    assert contrast(smoker, bmi) > 0.1
    for pair in ((age, dose), (age, bmi), (dose, smoker)):
        assert contrast(*pair) == pytest.approx(0, abs=1e-9)


@one_fold()
def test_no_interactions_give_one_rule():
    assert trained(interactions=[]).n_rules == 1


@one_fold()
def test_a_line_is_straight():
    heights = sums(trained(shapes={"age": "line"}, n_rules=1), age=np.arange(20, 80, 5))
    assert np.diff(heights, 2) == pytest.approx(0, abs=1e-9)
    assert heights[-1] > heights[0]


@one_fold()
def test_steps_are_flat_between_a_few_jumps():
    rises = np.diff(sums(trained(shapes={"age": "steps"}, n_rules=1), age=np.arange(18, 80)))
    assert 0 < np.count_nonzero(np.abs(rises) > 1e-9) < len(rises) / 3


@one_fold()
def test_a_smooth_curve_has_no_jump():
    rises = np.diff(sums(trained(shapes={"bmi": "smooth"}, n_rules=1), bmi=np.arange(20, 40, 0.5)))
    assert np.abs(rises).max() < rises.sum() / 4


@one_fold()
def test_given_points_and_effects_are_left_as_they_are():
    model = trained(shapes={"dose": [[1, 0], [4, 3.21], [8, 1]], "region": {"a": 1.234, "c": -7}})
    for row in (ROW, ROW | {"age": 70, "smoker": "yes", "bmi": 35.0}):
        by_dose = sums(model, row, dose=[0, 1, 2.5, 4, 8, 10])
        assert by_dose - by_dose[0] == pytest.approx([0, 0, 1.605, 3.21, 1, 1], abs=1e-9)
        by_region = sums(model, row, region=["a", "b", "c"])
        assert by_region - by_region[1] == pytest.approx([1.234, 0, -7], abs=1e-9)


@one_fold()
def test_given_effects_of_two_classes_are_log_odds():
    columns = patients()
    columns["cost"] = np.where(np.random.default_rng(1).random(1000) < 0.4, "yes", "no")
    options = TrainingOptions(1, shapes={"region": {"a": 0.75}})
    model = train(table_of(**columns), "cost", options=options)
    chances = model.predict_records([ROW, ROW | {"region": "b"}]).probabilities[:, 1]
    assert -np.diff(np.log(chances / (1 - chances))) == pytest.approx([0.75])


@pytest.mark.parametrize("sample", [flats, shops])
@one_fold()
def test_a_retraining_keeps_the_conditions_and_refits_the_numbers(sample):
    old, new = (table_from_records(sample(1500, seed)) for seed in (0, 1))
    first = train(old, old.names[-1], options=TrainingOptions(4))
    options = TrainingOptions(first.n_rules, conditions=first.conditions())
    second = train(new, new.names[-1], options=options)
    assert sorted(second.conditions()) == sorted(first.conditions())
    assert {r.intercept for r in second.rules()} != {r.intercept for r in first.rules()}


@one_fold()
def test_the_options_survive_the_document():
    model = trained(**ALL)
    assert Model.from_json(model.to_json()).options == TrainingOptions(**ALL)
    assert Model.from_json(trained(interactions=[]).to_json()).options.interactions == []


@one_fold()
def test_the_estimators_and_the_command_line_take_them(tmp_path):
    frame = pd.DataFrame(patients(300))
    regressor = clone(TSKRegressor(random_state=0, **ALL))
    regressor.fit(frame.drop(columns="cost"), frame["cost"])
    assert regressor.model_.options == TrainingOptions(**ALL)
    frame.to_csv(table := tmp_path / "t.csv", index=False)
    flags = [f"--{name}={json.dumps(value)}" for name, value in ALL.items()]
    assert run(["train", str(table), "--target=cost", "-o", str(tmp_path / "m.json"), *flags]) == 0
    assert Model.from_json((tmp_path / "m.json").read_bytes()).options == TrainingOptions(**ALL)
