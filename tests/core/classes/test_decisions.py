"""A threshold, average precision, and the reasons for a label."""

import json
import pickle
import sqlite3
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score

from icfnn import InputError, Model, TrainingOptions, TSKClassifier, evaluate, train, update
from icfnn.export import to_onnx, to_sql
from tests.core.samples import loans
from tests.onnx_runtime import session_of

OPTIONS = TrainingOptions(n_rules=2, conditions=["arrears > 1"])
ROWS, NEW = loans(), loans(300, seed=1)
Y = np.array([row["defaults"] == "yes" for row in NEW])


@pytest.fixture(scope="module")
def plain():
    return train(ROWS, "defaults", options=OPTIONS)


@pytest.fixture(scope="module")
def model():
    trained = train(ROWS, "defaults", options=replace(OPTIONS, threshold=0.2))
    return Model.from_json(trained.to_json())


def test_the_threshold_moves_labels_and_nothing_else(plain, model):
    before, after = (each.predict(NEW, level=0.8) for each in (plain, model))
    assert (before.probabilities == after.probabilities).all()
    assert ((before.values == "yes") == (before.probabilities[:, 1] > 0.5)).all()
    assert ((after.values == "yes") == (after.probabilities[:, 1] >= 0.2)).all()
    assert (before.values != after.values).sum() > 10
    assert [model.predict_records([row]).values[0] for row in NEW] == list(after.values)
    assert before.sets != after.sets
    for was, now, label in zip(before.sets, after.sets, after.values, strict=True):
        assert set(now) == {*was, label}
    covered = [row["defaults"] in own for row, own in zip(NEW, after.sets, strict=True)]
    assert evaluate(model, NEW, level=0.8).interval_coverage == np.mean(covered)


def test_a_row_right_at_the_threshold_is_positive(plain):
    own = plain.predict(NEW[:1]).probabilities[0, 1]
    assert plain.with_threshold(own).predict(NEW[:1]).values[0] == "yes"
    assert plain.with_threshold(np.nextafter(own, 1)).predict(NEW[:1]).values[0] == "no"


def test_the_exports_give_the_same_labels(model):
    expected, frame = list(model.predict(NEW).values), pd.DataFrame(NEW)
    session = session_of(to_onnx(model))
    kinds = {each.name: float if each.type == "numeric" else object for each in model.features}
    inputs = {name: frame[name].to_numpy(kind) for name, kind in kinds.items()}
    assert list(session.run(["defaults"], inputs)[0]) == expected
    frame.to_sql("data", database := sqlite3.connect(":memory:"))
    assert list(pd.read_sql(to_sql(model), database).prediction) == expected
    database.close()


def test_the_rules_state_it(plain, model):
    verdicts = sorted(rule.verdict.rpartition(", ")[2] for rule in model.rules())
    assert verdicts == ["above the threshold of 20%", "below the threshold of 20%"]
    assert model.rulebook().threshold == 0.2
    assert "The threshold is 20%: a row gets the label yes" in str(model)
    assert "threshold" not in str(plain)


def test_new_rows_are_scored_at_it(model):
    found = model.predict(NEW)
    flagged, scores = found.values == "yes", evaluate(model, NEW)
    assert scores.accuracy == np.mean(flagged == Y)
    assert scores.confusion["no"]["yes"] == (flagged & ~Y).sum()
    exact = average_precision_score(Y, found.probabilities[:, 1])
    assert scores.average_precision == pytest.approx(exact)
    assert scores.commonest_average_precision == pytest.approx(Y.mean())
    assert (
        evaluate(model, [row for row in NEW if row["defaults"] == "no"]).average_precision is None
    )

    learned = update(model, NEW)
    assert learned.options.threshold == learned.intervals.threshold == 0.2
    assert learned.report.tally.confusion[0, 1] == learned.report.tally.at(0.2)[0].confusion[0, 1]
    assert learned.metrics.accuracy == pytest.approx(learned.report.tally.confusion.trace() / 300)
    assert learned.metrics.average_precision == pytest.approx(exact, abs=0.03)
    assert learned.metrics.commonest_average_precision == pytest.approx(Y.mean())
    later = update(learned.with_threshold(0.4), loans(50, seed=2))
    assert later.metrics.accuracy == pytest.approx(later.report.tally.confusion.trace() / 350)


def test_changing_it_gives_what_training_with_it_would(plain, model):
    changed = plain.with_threshold(0.2)
    assert changed.metrics.accuracy == pytest.approx(model.metrics.accuracy)
    assert changed.metrics.accuracy < plain.metrics.accuracy
    assert model.metrics.logistic_accuracy < plain.metrics.logistic_accuracy
    assert model.metrics.commonest_accuracy == plain.metrics.commonest_accuracy
    assert replace(changed, metrics=model.metrics).to_json() == model.to_json()
    assert replace(model.with_threshold(None), metrics=plain.metrics).to_json() == plain.to_json()

    between = plain.with_threshold(0.105)
    assert "is an estimate" in between.warnings[-1]
    low, high = sorted(plain.with_threshold(each).metrics.accuracy for each in (0.1, 0.11))
    assert between.metrics.accuracy == pytest.approx((low + high) / 2)
    assert between.with_threshold(0.1).warnings == plain.warnings


def test_average_precision_is_beside_chance_and_old_documents_lack_it(plain):
    metrics = plain.metrics
    share = np.mean([row["defaults"] == "yes" for row in ROWS])
    assert metrics.commonest_average_precision == pytest.approx(share, abs=0.01)
    assert min(metrics.average_precision, metrics.logistic_average_precision) > 2 * share
    old = json.loads(plain.to_json()) | {"format": 6}
    old["metrics"] = {
        name: each for name, each in old["metrics"].items() if "precision" not in name
    }
    del old["options"]["threshold"]
    assert Model.from_json(json.dumps(old)).metrics.average_precision is None


def test_the_estimator_takes_it():
    X = pd.DataFrame(ROWS[:200])
    y = X.pop("defaults") == "yes"
    fitted = pickle.loads(pickle.dumps(TSKClassifier(1, threshold=0.1, random_state=0).fit(X, y)))
    labels, probabilities = fitted.predict(X), fitted.predict_proba(X)[:, 1]
    assert (labels == (probabilities >= 0.1)).all()
    assert (labels & (probabilities < 0.5)).any()
    assert fitted.predict_sets(X, 0.5)[labels, 1].all()


@pytest.mark.parametrize(
    ("target", "threshold", "cause"),
    [
        ("defaults", 20, "above 0 and below 1, such as 0.2, not 20"),
        ("defaults", 0, "above 0"),
        ("defaults", float("nan"), "above 0"),
        ("purpose", 0.2, "two classes, but 'purpose' has 3"),
        ("arrears", 0.2, "'arrears' is taken as a number"),
    ],
)
def test_a_threshold_that_cannot_apply_is_refused(target, threshold, cause):
    with pytest.raises(InputError, match=cause):
        train(ROWS, target, options=TrainingOptions(threshold=threshold))


def test_reasons_are_the_largest_pushes_towards_the_label(model):
    found = model.predict(NEW, contributions=True, reasons=2)
    assert {len(each) for each in found.reasons} >= {1, 2}
    for row, (label, reasons) in enumerate(zip(found.values, found.reasons, strict=True)):
        sign = 1 if label == "yes" else -1
        pushes = {name: sign * parts[row] for name, parts in found.contributions.items()}
        largest = sorted(pushes, key=pushes.get, reverse=True)
        assert [each.feature for each in reasons] == largest[: len(reasons)]
        assert all(0 < each.contribution == pytest.approx(pushes[each.feature]) for each in reasons)
        assert len(reasons) == 2 or pushes[largest[len(reasons)]] < 0.01
    with pytest.raises(InputError, match="reasons must be a whole number from 0 to 20, not -1"):
        model.predict(NEW, reasons=-1)


def test_reasons_are_in_plain_words(model):
    usual = round(np.median([row["income"] for row in ROWS]))
    rows = [
        {"arrears": 4, "income": 21500, "purpose": "=boat"},
        {"arrears": 0, "income": usual, "purpose": "home"},
    ]
    declined, approved = model.predict_records(rows, reasons=5).reasons
    assert declined[0].text == "arrears is 4, where 0 is usual"
    assert {each.text for each in declined[1:]} == {
        f"income is 21500, where {usual} is usual",
        "purpose is =boat, where home is usual",
    }
    assert approved[0].text == "arrears is 0"


def test_a_gap_is_no_reason(model):
    gaps = [row | {"income": None, "purpose": "plane"} for row in NEW[:50]]
    found = model.predict(gaps, reasons=3).reasons
    assert {each.feature for own in found for each in own} == {"arrears"}


def test_the_reasons_for_a_total_are_of_that_total():
    rows = [row | {"years": 1 + place % 3} for place, row in enumerate(ROWS[:200])]
    rate = train(rows, "arrears", options=TrainingOptions(1, exposure="years"))
    found = rate.predict(rows, contributions=True, reasons=1)
    pairs = [(row, each) for row, own in enumerate(found.reasons) for each in own]
    assert len(pairs) > 100
    for row, each in pairs:
        assert each.contribution == pytest.approx(found.contributions[each.feature][row])


def test_a_usual_value_that_would_be_worse_is_not_named(model):
    usual, n_unnamed = round(np.median([row["income"] for row in ROWS])), 0
    found = model.with_threshold(0.9).predict(NEW, reasons=3)
    for row, label, reasons in zip(NEW, found.values, found.reasons, strict=True):
        for each in (each for each in reasons if each.feature == "income" and label == "no"):
            assert ("usual" in each.text) == (row["income"] > usual)
            n_unnamed += row["income"] < usual
    assert n_unnamed


@pytest.mark.parametrize("target", ["purpose", "income"])
def test_more_classes_and_amounts_have_reasons_too(target):
    rows = [row | {"income": row["income"] + 3e4 * len(row["purpose"])} for row in ROWS[:200]]
    found = train(rows, target, options=TrainingOptions(1)).predict(
        rows, contributions=True, reasons=1
    )
    parts = np.column_stack(list(found.contributions.values()))
    sides = 1 if found.classes else np.sign(found.values - found.baseline)[:, None]
    pushes = (sides * parts).max(axis=1)
    given = np.array([abs(own[0].contribution) if own else 0 for own in found.reasons])
    assert given == pytest.approx(pushes.clip(0), abs=0.01 * pushes.max())
    assert np.count_nonzero(given) > 150
