import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from icfnn import InputError, Limits, Model, TrainingOptions, read_table, train
from icfnn.numerics.arrays import rms
from icfnn.tables import table_from_records
from tests.core.samples import flats, records, table_of
from tests.core.trials import few_steps, one_dense_fold, one_fold

A, B, NOISE = np.random.default_rng(0).normal(size=(3, 200))
TWO_RULES = TrainingOptions(n_rules=2)
EITHER_KIND = pytest.mark.parametrize("method", ["sparse", "fast"])


@EITHER_KIND
def test_a_line_gets_one_rule_and_a_bend_gets_more(method):
    options = TrainingOptions(method=method)
    line = train(table_of(a=A, b=B, y=2 * A - B + NOISE), "y", options=options)
    bend = train(table_of(a=A, b=B, y=np.abs(A + B) + NOISE / 10), "y", options=options)
    assert line.n_rules == 1
    assert 2 <= bend.n_rules <= 4
    assert bend.metrics.rmse < 0.3 * bend.metrics.linear_rmse


@EITHER_KIND
@one_dense_fold()
def test_the_metrics_are_those_of_new_rows(method):
    model = train(table_from_records(flats(1000)), "rent", options=TrainingOptions(2, method))
    fresh = flats(2000, seed=1)
    errors = model.predict_records(fresh).values - [row["rent"] for row in fresh]
    assert model.metrics.rmse == pytest.approx(rms(errors), rel=0.25)
    assert model.metrics.mae == pytest.approx(np.abs(errors).mean(), rel=0.25)
    assert next(iter(model.report.importance)) == "area"


@EITHER_KIND
@one_dense_fold()
def test_memorised_noise_is_not_reported_as_skill(method):
    inputs = {f"x{i}": x for i, x in enumerate(np.random.default_rng(1).normal(size=(30, 200)))}
    model = train(table_of(**inputs, y=NOISE), "y", options=TrainingOptions(3, method))
    assert model.metrics.r2 <= 0
    assert any("no better than the target's mean" in warning for warning in model.warnings)


@EITHER_KIND
@few_steps()
def test_a_result_does_not_depend_on_the_number_of_threads(method):
    table = table_from_records(flats(2000))
    documents = set()
    for threads in (1, 2):
        with threadpool_limits(threads):
            documents.add(train(table, "rent", options=TrainingOptions(2, method)).to_json())
    assert len(documents) == 1


@EITHER_KIND
@one_dense_fold()
def test_many_categories_are_learned_by_their_effects(method):
    rng = np.random.default_rng(0)
    shops, effects = rng.integers(100, size=2000), rng.normal(size=100)
    names = [f"shop {number}" for number in shops]
    y = effects[shops] + rng.normal(0, 0.1, 2000)
    model = train(table_of(shop=names, y=y), "y", options=TrainingOptions(1, method))
    assert model.metrics.rmse < 0.15


def test_three_inputs_are_found_among_two_hundred():
    x = np.random.default_rng(2).normal(size=(200, 300))
    y = 2 * x[3] + np.abs(2 * x[50]) - x[199] + np.random.default_rng(3).normal(0, 0.3, 300)
    model = train(table_of(**{f"x{i}": column for i, column in enumerate(x)}, y=y), "y")
    curves = model.rulebook().networks[0].curves
    assert {curve.feature for curve in curves[:3]} == {"x3", "x50", "x199"}
    assert len(curves) < 8
    assert model.metrics.rmse < 0.4


def test_rows_beyond_those_that_rules_are_grown_on_still_count(monkeypatch):
    monkeypatch.setattr("icfnn.tuning.GROWTH_ROWS", 300)
    a, b, noise = np.random.default_rng(1).normal(size=(3, 30_000))
    truth = np.where(a > 0, 3 * b, -b)
    model = train(table_of(a=a, b=b, y=truth + noise), "y", options=TWO_RULES)
    few = train(table_of(a=a[:450], b=b[:450], y=(truth + noise)[:450]), "y", options=TWO_RULES)
    errors, of_few = (each.predict(table_of(a=a, b=b)).values - truth for each in (model, few))
    assert np.median(np.abs(errors)) < 0.5 * np.median(np.abs(of_few))


@pytest.mark.parametrize("n_rules", [5, 24])
@one_fold()
def test_the_rules_asked_for_are_given(n_rules):
    model = train(table_of(a=A, b=B, y=A * B), "y", options=TrainingOptions(n_rules))
    assert model.n_rules == n_rules


def test_rules_that_the_rows_cannot_fill_are_reported():
    model = train(table_of(a=A > 0, y=B), "y", options=TrainingOptions(3))
    assert "only 2 of the 3 rules" in " ".join(model.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        {"a": A[:10], "y": B[:10]},
        {"a": A * 1e90, "y": np.abs(A) * 1e90},
        {"a": A * 1e-90, "y": np.abs(A) * 1e-90},
        {"a": 1e12 + A, "y": 1e12 + np.abs(A)},
        {"a": A, "twin": A, "y": B},
        {"a": np.equal(A, A.max()), "y": B},
        {"a": np.where(A > 1.8, B, None), "b": B, "y": NOISE},
        {"a": A, "y": 1.0 * (A > 1.8)},
    ],
    ids=["ten rows", "huge", "tiny", "offset", "twins", "rare", "mostly missing", "rare target"],
)
@EITHER_KIND
@few_steps()
def test_awkward_tables_give_a_whole_model(columns, method):
    model = train(table_of(**columns), "y", options=TrainingOptions(2, method))
    model = Model.from_json(model.to_json())
    prediction = model.predict_records(records(**columns), level=0.8)
    assert np.isfinite([prediction.lower, prediction.upper]).all()
    assert "nan" not in str(model)


@pytest.mark.parametrize(
    ("columns", "keywords", "cause"),
    [
        ({"a": A[:9], "y": B[:9]}, {}, "at least 10 rows"),
        ({"a": A[:20], "y": B[:20]}, {"options": TrainingOptions(11)}, "at least 22 rows"),
        ({"a": A * 1e200, "y": B}, {}, "'a'.*too large"),
        ({"a": A, "b": B, "y": NOISE}, {"limits": Limits(max_model_size=3)}, "max_model_size"),
    ],
)
def test_what_cannot_be_trained_is_refused(columns, keywords, cause):
    with pytest.raises(InputError, match=cause):
        train(table_of(**columns), "y", **keywords)


@pytest.mark.parametrize(
    "option", [{"n_rules": 0}, {"n_rules": 2.5}, {"ensemble": True}, {"method": "?"}, {"seed": -1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        TrainingOptions(**option)


def test_progress_rises_and_can_cancel():
    seen = []

    def cancel_late(done):
        seen.append(done)
        if done > 0.7:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        train(table_of(a=A, y=np.abs(A)), "y", options=TWO_RULES, progress=cancel_late)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < 0.5


@pytest.mark.parametrize(("name", "target"), [("auto_mpg", "mpg"), ("penguins", "body_mass_g")])
def test_real_tables_do_as_well_as_a_linear_fit(shared_data, name, target):
    metrics = train(read_table((shared_data / f"tables/{name}.csv").read_bytes()), target).metrics
    assert metrics.rmse <= 1.03 * metrics.linear_rmse
