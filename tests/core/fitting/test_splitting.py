"""Copies, groups and time: what is reported is what new rows will show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn import InputError, TrainingOptions, train
from icfnn.fitting.splitting import Splitter
from tests.core.samples import plane, table_of, true_rmse

METHODS = pytest.mark.parametrize("method", ["sparse", "fast"])


def repeated(columns, times):
    return {name: np.repeat(values, times) for name, values in columns.items()}


def warnings_of(model):
    return " ".join(model.warnings)


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(10, 200), st.booleans(), st.booleans())
def test_no_fold_parts_a_group_or_learns_from_later_rows(seed, n_rows, has_groups, has_times):
    rng = np.random.default_rng(seed)
    groups = rng.geometric(rng.uniform(0.02, 0.4), n_rows) if has_groups else None
    times = rng.integers(rng.integers(2, 50), size=n_rows) * 1.0 if has_times else None
    folds = list(Splitter(n_rows, groups, times).possible_folds())
    held_out = [row for fold in folds for row in fold.validation]
    assert len(held_out) == len(set(held_out))
    for fold in folds:
        assert not set(fold.training) & set(fold.validation)
        assert not has_groups or not set(groups[fold.training]) & set(groups[fold.validation])
        assert not has_times or times[fold.training].max() < times[fold.validation].min()


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(20, 200), st.booleans())
def test_a_class_of_two_rows_or_groups_is_on_both_sides_of_the_first_fold(seed, n_rows, has_groups):
    rng = np.random.default_rng(seed)
    units = rng.integers(n_rows // 2, size=n_rows) if has_groups else np.arange(n_rows)
    classes = rng.geometric(0.6, n_rows)[units]
    folds = list(Splitter(n_rows, units if has_groups else None, None, classes).possible_folds())
    assert sorted(row for fold in folds for row in fold.validation) == list(range(n_rows))
    assert not any(set(units[fold.training]) & set(units[fold.validation]) for fold in folds)
    shared = {each for each in classes if len(set(units[classes == each])) > 1}
    assert shared <= set(classes[folds[0].training]) & set(classes[folds[0].validation])


@METHODS
def test_copies_count_as_the_rows_that_they_are_of(method):
    model = train(table_of(**repeated(plane(150), 4)), "y", options=TrainingOptions(method=method))
    assert "450 of the 600 rows are copies" in warnings_of(model)
    assert model.n_rules == 1
    assert model.metrics.rmse == pytest.approx(1, abs=0.25)
    assert true_rmse(model, plane(2000, seed=1)) < 1.06


@pytest.mark.parametrize("ids", [np.arange(600), [f"r{row}" for row in range(600)]])
def test_copies_are_found_though_an_id_sets_them_apart(ids):
    table = table_of(ref=ids, **repeated(plane(150), 4))
    model = train(table, "y", features=["ref", "a", "b"])
    assert "450 of the 600 rows are copies of another row, apart from 'ref'" in warnings_of(model)
    assert model.metrics.rmse == pytest.approx(1, abs=0.15)


def test_copies_are_found_among_coarse_inputs():
    columns = plane(200)
    coarse = {"a": columns["a"].round(), "y": columns["y"]}
    assert "400 of the 600 rows" in warnings_of(train(table_of(**repeated(coarse, 3)), "y"))


@pytest.mark.parametrize("kind", ["counts", "mostly zeros", "lookup"])
def test_rows_that_are_equal_by_chance_are_not_copies(kind):
    rng = np.random.default_rng(0)
    a, b = rng.integers(6, size=(2, 1000))
    zeros = (rng.random(1000) < 0.2) * rng.gamma(2, 5, 1000)
    y = {"counts": rng.poisson(1 + a + b), "mostly zeros": zeros, "lookup": a * a + b}[kind]
    assert "copies" not in warnings_of(train(table_of(a=a, b=b, y=y), "y"))


def patients(n_patients, seed=0):
    rng = np.random.default_rng(seed)
    patient = np.repeat(np.arange(n_patients), 15)
    age, offset = rng.uniform(20, 80, n_patients), rng.normal(0, 10, n_patients)
    dose = rng.uniform(0, 10, len(patient))
    y = (0.5 * age + offset)[patient] - 2 * dose + rng.normal(0, 2, len(patient))
    return {"patient": patient, "age": age[patient], "dose": dose, "y": y}


@METHODS
def test_with_a_group_the_error_is_that_on_new_groups(method):
    options = TrainingOptions(method=method, group="Patient")
    model = train(table_of(**patients(60)), "y", options=options)
    new = patients(300, seed=1)
    prediction = model.predict(table_of(**new), level=0.9)
    assert [feature.name for feature in model.features] == ["age", "dose"]
    assert model.metrics.rmse == pytest.approx(true_rmse(model, new), rel=0.2)
    assert true_rmse(model, new) < 12
    assert np.mean((prediction.lower <= new["y"]) & (new["y"] <= prediction.upper)) > 0.8
    assert model.validation.text == "900 rows held out as 60 whole groups of 'patient', in 5 folds"
    assert model.warnings == ()


@pytest.mark.parametrize("features", [None, ["age", "dose"]], ids=["an input", "left out"])
@pytest.mark.parametrize("spelling", [int, "P{}".format], ids=["digits", "text"])
@pytest.mark.parametrize("name", ["patient", "k"])
def test_without_it_the_column_is_named(features, spelling, name):
    columns = patients(40)
    columns[name] = list(map(spelling, columns.pop("patient").tolist()))
    # A column that is left out is judged without the rules, of which many would be tried.
    options = TrainingOptions(1 if features else "auto")
    model = train(table_of(**columns), "y", features=features, options=options)
    assert f"set `group` to {name!r}" in warnings_of(model)


def test_a_few_kinds_are_not_a_group():
    columns, kind = plane(400), np.arange(400) % 6
    table = table_of(**columns | {"kind": [f"k{each}" for each in kind], "y": columns["y"] + kind})
    assert train(table, "y").warnings == ()


def wandering(n_rows=900):
    columns = plane(n_rows)
    columns["y"] += np.cumsum(np.random.default_rng(3).normal(0, 0.5, n_rows))
    return columns | {"day": (np.datetime64("2020-01-01") + np.arange(n_rows)).astype(str)}


@METHODS
def test_with_a_time_the_latest_rows_are_held_out_whatever_the_files_order(method):
    backwards = {name: values[::-1] for name, values in wandering().items()}
    model = train(table_of(**backwards), "y", options=TrainingOptions(method=method, time="day"))
    assert sorted(model.report.actual) == sorted(wandering()["y"][-180:])
    assert (model.validation.method, model.validation.columns) == ("time", ("day",))
    assert model.validation.text == "the latest 180 rows by 'day', from 2021-12-21"
    assert "`time`" not in warnings_of(model)


def test_without_it_a_date_that_the_model_leans_on_is_named():
    assert warnings_of(train(table_of(**wandering()), "y")).count("set `time` to 'day'") == 1
    idle = wandering() | plane(900)
    assert train(table_of(**idle), "y").warnings == ()


def test_a_time_need_not_be_an_input_and_may_come_with_a_group():
    columns = patients(40) | {"visit": np.arange(600) % 15}
    options = TrainingOptions(group="patient", time="visit")
    model = train(table_of(**columns), "y", features=["age", "dose"], options=options)
    assert model.validation.text.startswith("the latest 120 rows by 'visit', from 12, held out as")
    assert model.metrics.rmse > 7


def test_two_versions_are_comparable_only_on_the_same_rows():
    def validation(columns=None, seed=0, **given):
        table = table_of(**columns or plane(200))
        return train(table, "y", options=TrainingOptions(1, seed=seed), **given).validation

    assert validation().is_comparable_with(validation(features=["a"]))
    assert not validation().is_comparable_with(validation(plane(200, seed=1)))
    assert not validation(plane(5000)).is_comparable_with(validation(plane(5000), seed=1))
    assert not validation(plane(20)).is_comparable_with(validation(plane(20)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"group": "nobody"}, "Cannot use `group`. There is no column 'nobody'"),
        ({"group": "pair"}, "Too few groups: 'pair' has 2 values"),
        ({"group": "y"}, "The target 'y' cannot be the group"),
        ({"time": "pair"}, "'pair' must hold dates or numbers"),
        ({"time": "same"}, "No rows can be held out by 'same'"),
        ({"time": 3}, "time must be the name of a column"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(options, cause):
    table = table_of(**plane(40), pair=["l", "r"] * 20, same=np.ones(40))
    with pytest.raises(InputError, match=cause):
        train(table, "y", options=TrainingOptions(**options))
