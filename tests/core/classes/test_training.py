import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from icfnn import InputError, Limits, Model, TrainingOptions, evaluate, train
from icfnn.families.class_scores import auc
from icfnn.families.label_sets import LabelSets
from icfnn.families.logistic import logistic_probabilities
from icfnn.families.tally import Tally
from icfnn.tables import table_from_records
from tests.core.samples import records
from tests.core.trials import one_fold

A, B, NOISE = np.random.default_rng(0).normal(size=(3, 200))
YES_NO = np.where(2 * A + NOISE > 0, "yes", "no")


def fit(y=YES_NO, inputs=None, **options):
    rows = records(**(inputs or {"a": A, "b": B}), y=y)
    return train(rows, "y", options=TrainingOptions(**{"n_rules": 1, **options}))


def drawn(n_rows, n_classes, seed):
    """Rows whose inputs act together, and the true probabilities of their classes."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, n_rows))
    odds = np.exp([0 * a, np.where(a > 0, 2 * b, -2 * b) + c, 1.5 * np.abs(c) - 2][:n_classes]).T
    truth = odds / odds.sum(axis=1, keepdims=True)
    y = (truth.cumsum(axis=1) < rng.random((n_rows, 1))).sum(axis=1)
    return records(a=a, b=b, c=c, y=np.array(["p", "q", "r"])[y]), y, truth


@pytest.mark.parametrize("n_classes", [2, 3])
def test_probabilities_are_near_the_true_ones_and_the_metrics_and_sets_hold(n_classes):
    model = train(drawn(2500, n_classes, 0)[0], "y")
    rows, y, truth = drawn(6000, n_classes, 1)
    found, metrics = evaluate(model, rows), model.metrics
    probabilities = model.predict(rows).probabilities
    assert found.log_loss == pytest.approx(log_loss(y, probabilities))
    assert found.log_loss < 1.05 * log_loss(y, truth)
    assert metrics.log_loss == pytest.approx(found.log_loss, rel=0.08)
    assert metrics.log_loss < 0.9 * metrics.logistic_log_loss < 0.9 * metrics.commonest_log_loss
    assert 0.87 < found.interval_coverage < 0.93
    best = LabelSets.of(1.0 * y, truth, None).members(truth, 0.9)[0].sum(axis=1).mean()
    assert found.interval_width == pytest.approx(best, rel=0.1)
    assert sum(found.confusion[c][c] for c in model.classes) / len(y) == found.accuracy
    assert model.report.tally.confusion.sum() == metrics.n_held_out
    for points in Tally.of(1.0 * y, probabilities).calibration():
        assert sum(point.rows for point in points) == len(y)
        assert sum(p.rows * abs(p.predicted - p.observed) for p in points) / len(y) < 0.03


@pytest.mark.parametrize("n_classes", [2, 3])
def test_auc_and_the_baseline_are_as_scikit_learns(n_classes):
    _, y, truth = drawn(500, n_classes, 0)
    truth, weights = (truth.round(1) + 0.01), np.arange(500) % 3 + 1.0
    truth /= truth.sum(axis=1, keepdims=True)
    scores = truth[:, 1] if n_classes == 2 else truth
    expected = roc_auc_score(y, scores, multi_class="ovr", sample_weight=weights)
    assert auc(1.0 * y, truth, weights) == pytest.approx(expected)
    assert Tally.of(1.0 * y, truth, weights).auc == pytest.approx(expected, abs=0.005)
    x = np.log(truth)
    theirs = LogisticRegression(tol=1e-8).fit(x, y, weights).predict_proba(x)
    ours = logistic_probabilities(x, 1.0 * y, weights, n_classes, x)
    assert ours == pytest.approx(theirs, abs=0.005)


def test_a_policy_is_read_as_its_own_rules():
    rng = np.random.default_rng(0)
    income, debt = rng.lognormal(10.7, 0.5, 1500).round(-2), rng.uniform(0, 1, 1500).round(2)
    approved = np.where((income > 40_000) & (debt <= 0.45), "yes", "no")
    model = train(
        records(income=income, debt=debt, idle=rng.random(1500), approved=approved), "approved"
    )
    (rule,) = (each for each in model.rules() if each.classes["yes"] > 0.5)
    assert "THEN approved is very likely: 100% of these rows" in rule.text
    bounds = {each.feature: (each.low, each.high) for each in rule.conditions}
    assert np.exp(bounds["income"][0]) == pytest.approx(40_000)
    assert bounds["debt"] == (None, 0.45)
    assert model.n_rules == 3


@one_fold()
def test_a_rules_shares_are_those_of_the_rows_that_meet_it():
    rows, y, _ = drawn(400, 3, 0)
    model = train(rows, "y", options=TrainingOptions(n_rules=3))
    leaders = model.predict(rows, explain=True).strengths.argmax(axis=1)
    for place, rule in enumerate(model.rules()):
        shares = np.bincount(y[leaders == place], minlength=3) / np.sum(leaders == place)
        assert list(rule.classes.values()) == pytest.approx(shares)
        assert f"{'pqr'[shares.argmax()]}: {shares.max():.0%} of these rows" in rule.verdict
    assert sum(b.share * b.classes["q"] for b in model.branches()) == pytest.approx(np.mean(y == 1))


def test_zeros_and_ones_stay_a_regression_with_a_hint():
    y = 1 * (YES_NO == "yes")
    as_number, as_classes = fit(y), fit(y, task="classification")
    assert (as_number.task, as_classes.classes) == ("regression", ("0", "1"))
    assert "set `task` to 'classification'" in as_number.warnings[0]
    assert as_classes.effects(1) == as_classes.effects()
    for model in (
        as_classes,
        train(table_from_records(records(a=A, y=y)), "y", options=as_classes.options),
    ):
        assert evaluate(model, records(a=A, b=B, y=y == 1)).accuracy > 0.8
    assert fit(y, task="regression").warnings == as_classes.warnings == ()


@pytest.mark.parametrize(
    ("labels", "positive", "classes"),
    [
        (("churn", "no churn"), None, ("no churn", "churn")),
        (("+", "-"), None, ("-", "+")),
        (("1.10", "1.1"), None, ("1.1", "1.10")),
        ((10, 9), None, ("9", "10")),
        (("paid", "default"), "DEFAULT", ("paid", "default")),
    ],
)
@one_fold()
def test_the_rules_speak_of_the_positive_class_and_monotone_is_about_it(labels, positive, classes):
    y = np.where(YES_NO == "yes", *labels)
    model = fit(y, task="classification", positive=positive, monotone={"a": 1, "b": -1}, n_rules=2)
    assert model.classes == classes
    assert f"log-odds of {classes[1]} =" in str(model)
    along = np.linspace(-5, 5, 50)
    for a, b in ((along, 0 * along), (0 * along, -along)):
        assert np.diff(model.predict(records(a=a, b=b)).probabilities[:, 1]).min() > -1e-12


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (["a"] * 200, {}, "only one class, 'a'"),
        ([f"k{i % 60}" for i in range(200)], {}, "with 60 values, is past the limit of 50 classes"),
        ([f"k{i}" for i in range(200)], {}, "text that seldom repeats"),
        (A, {"task": "classification"}, "max_classes"),
        (A, {"positive": "yes"}, "needs the task 'classification'"),
        (np.datetime64("2020-01-01", "D").astype(str).repeat(200), {}, "holds dates"),
        (YES_NO, {"task": "regression"}, "must be numeric, but it holds 'no', 'yes'"),
        (YES_NO, {"task": "ranking"}, "task must be"),
        (YES_NO, {"method": "fast"}, "need the method 'sparse'"),
        (YES_NO, {"bounds": (0, 1)}, "cannot have `bounds`"),
        (YES_NO, {"positive": "maybe"}, "'maybe', which is not a class"),
        ([*"abcd"] * 50, {"positive": "a"}, "`positive` is for two classes"),
        ([*"abcd"] * 50, {"monotone": {"a": 1}}, "`monotone` is for a numeric target or two"),
        ([*"abcdefgh"] * 25, {"n_rules": 60}, "rules × classes"),
    ],
)
def test_what_cannot_work_is_refused_by_name(y, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(y, **options)


@one_fold()
def test_a_higher_limit_allows_more_classes():
    kinds = np.arange(240) % 52
    rows = records(shop=[f"shop {i % 13}" for i in kinds], y=[f"k{i}" for i in kinds])
    model = train(rows, "y", options=TrainingOptions(n_rules=1), limits=Limits(max_classes=52))
    assert len(model.classes) == 52
    assert model.metrics.log_loss < 0.8 * model.metrics.commonest_log_loss


@pytest.mark.parametrize(
    ("y", "warning"),
    [
        (["solo", *YES_NO[1:]], "'solo' has 1 row"),
        (["solo", *["other"] * 199], "'solo' has 1 row"),
        (np.where(A > 0, "yes", "no"), "'a' almost gives the target away"),
        (np.where(NOISE > 0, "yes", "no"), "no better than guessing"),
    ],
)
def test_awkward_classes_give_a_finite_model_that_says_so(y, warning):
    model = Model.from_json(fit(y, n_rules="auto").to_json())
    assert warning in " ".join(model.warnings)
    assert np.isfinite(np.log(model.predict(records(a=9 * A, b=B)).probabilities)).all()


def test_copies_of_a_rare_class_do_not_flatter():
    rows = records(a=A, b=B, y=np.where(NOISE > 1.2, "rare", "usual"))
    model = train([*rows, *[row for row in rows if row["y"] == "rare"] * 8], "y")
    assert "are copies of another row" in model.warnings[0]
    assert model.metrics.auc < 0.65


def test_equal_rows_of_coarse_inputs_are_no_copies():
    a, b, c = np.random.default_rng(0).integers(5, size=(3, 1000))
    model = fit(np.where(a + b + c > 6, "yes", "no"), {"a": a, "b": b, "c": c})
    assert model.warnings == ()


def test_groups_do_not_flatter():
    patient = np.arange(200) % 25
    y, inputs = (
        np.where(NOISE[patient] > 0, "ill", "well"),
        {"age": A[patient], "weight": B[patient]},
    )
    model = fit(y, inputs | {"patient": patient, "dose": B}, group="patient", n_rules="auto")
    assert model.validation.method == "group"
    assert model.metrics.accuracy < 0.75


def test_a_class_that_comes_only_late_is_named():
    model = fit([*YES_NO[:190], *["new"] * 10], {"a": A, "day": np.arange(200)}, time="day")
    assert "'new' were either all learned from or all held out" in " ".join(model.warnings)


def test_weights_move_the_probabilities():
    y, weights = ["yes", "no"] * 100, [3, 1] * 100
    model = fit(y, {"a": A, "w": weights}, weight="w")
    assert model.predict([{"a": 0}]).probabilities[0, 1] == pytest.approx(0.75, abs=0.02)
    assert model.metrics.commonest_accuracy == pytest.approx(0.75)


def test_an_input_of_many_categories_can_favour_each_class():
    shop = np.random.default_rng(0).integers(45, size=900)
    model = fit([f"k{i % 3}" for i in shop], {"shop": [f"shop {i}" for i in shop]})
    assert model.metrics.accuracy == 1
