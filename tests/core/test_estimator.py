import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from icfnn import ModelWarning, TSKClassifier, TSKRegressor
from tests.core.samples import flats, visits
from tests.core.trials import few_steps, one_fold

X = np.random.default_rng(0).normal(size=(150, 2))
Y = np.abs(X.sum(axis=1))


@pytest.mark.parametrize("estimator", [TSKRegressor, TSKClassifier])
@one_fold()
def test_scikit_learns_checks_pass(estimator):
    results = check_estimator(estimator(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@one_fold()
def test_it_works_in_a_pipeline_under_a_grid_search():
    pipeline = make_pipeline(StandardScaler(), TSKRegressor(random_state=0))
    search = GridSearchCV(pipeline, {"tskregressor__n_rules": [1, 2]}, cv=2).fit(X, Y)
    assert search.best_params_ == {"tskregressor__n_rules": 2}
    assert search.best_score_ > 0.9


@pytest.fixture(scope="module")
def on_frame():
    frame = pd.DataFrame(flats())
    frame["listed"] = pd.to_datetime(frame["listed"])
    rent = frame.pop("rent")
    return TSKRegressor(n_rules=2, random_state=0).fit(frame, rent), frame, rent


def test_a_frame_may_hold_categories_dates_and_gaps(on_frame):
    regressor, frame, rent = on_frame
    lower, upper = regressor.predict_interval(frame, level=0.9)
    assert regressor.score(frame, rent) > 0.99
    assert 0.85 < ((lower <= rent) & (rent <= upper)).mean() < 0.98
    assert "THEN rent =" in str(regressor.model_)


def test_a_frames_columns_are_matched_by_name(on_frame):
    regressor, frame, _ = on_frame
    assert (regressor.predict(frame.iloc[:, ::-1]) == regressor.predict(frame)).all()
    with pytest.raises(ValueError, match="needs 'area'"):
        regressor.predict(frame.drop(columns="area"))
    with pytest.raises(ValueError, match="must be a data frame"):
        regressor.predict(np.zeros((1, 5)))


def test_a_column_of_text_that_was_empty_in_training_takes_a_label():
    x = np.linspace(0, 1, 60)
    frame = pd.DataFrame({"x": x, "pool": pd.Series([None] * 59 + ["good"], dtype="string")})
    fitted = TSKRegressor().fit(frame[:50], 3 * x[:50])
    with pytest.warns(ModelWarning, match="'good' is not in the training data"):
        assert fitted.predict(frame[59:].assign(x=0.5)) == pytest.approx(1.5, abs=0.01)


@one_fold()
def test_arrays_and_frames_agree():
    frame = pd.DataFrame(X, columns=["a", "b"])
    by_array, by_frame = (
        TSKRegressor(n_rules=2, random_state=0).fit(each, Y).predict(each) for each in (X, frame)
    )
    assert (by_array == by_frame).all()


def test_the_shortcut_for_plain_arrays_refuses_what_validation_would():
    with pytest.raises(NotFittedError):
        TSKRegressor().predict(X)
    regressor = TSKRegressor(n_rules=1).fit(X, Y)
    for bad, cause in [(X + np.inf, "infinity"), (X[:, :1], "1 features"), (X[:0], "0 sample")]:
        with pytest.raises(ValueError, match=cause):
            regressor.predict(bad)


@one_fold()
def test_a_polars_frame_is_as_a_pandas_one():
    frame = pd.DataFrame(flats()).assign(is_new=np.arange(300) % 3 == 0)
    frame = frame.astype({"listed": "datetime64[s]", "district": "category"})
    polars = pl.DataFrame(flats()).with_columns(
        pl.col("listed").str.to_date(),
        pl.col("district").cast(pl.Categorical),
        is_new=frame["is_new"].to_numpy(),
    )
    pairs = (frame.drop(columns="rent"), frame["rent"]), (polars.drop("rent"), polars["rent"])
    first, second = (TSKRegressor(n_rules=2, random_state=0).fit(*pair) for pair in pairs)
    assert str(first.model_) == str(second.model_)
    assert (second.predict(pairs[1][0]) == first.predict(pairs[0][0])).all()
    assert second.partial_fit(*pairs[1]).model_.status.observed_rows == 300


@pytest.mark.parametrize("labels", [[False, True], [7, -1, 10], [2.0, 1.0], ["a", "A", "NA"]])
@one_fold()
def test_a_classifier_gives_back_the_labels_that_it_was_given(labels):
    y = np.array(labels)[np.searchsorted([-0.4, 0.4][: len(labels) - 1], X[:, 0])]
    classifier = TSKClassifier(n_rules=1, random_state=0).fit(X, y).partial_fit(X, y)
    assert classifier.classes_.tolist() == sorted(labels)
    assert classifier.predict(X).dtype == y.dtype
    assert classifier.score(X, y) > 0.95
    assert classifier.predict_sets(X)[y[:, None] == classifier.classes_].mean() > 0.9
    baseline, parts = classifier.predict_contributions(X, of_class=y[0])
    own = classifier.predict_proba(X)[:, classifier.classes_ == y[0]].ravel()
    assert baseline + parts.sum(axis=1) == pytest.approx(own)


@one_fold()
def test_a_class_that_was_named_at_the_start_is_learned_when_it_comes():
    y = np.array(["a", "b", "c"])[np.searchsorted([-0.4, 0.4], X[:, 0])]
    classifier = TSKClassifier(n_rules=1, random_state=0)
    classifier.partial_fit(X[y != "c"], y[y != "c"], classes=["a", "b", "c"])
    for _ in range(5):
        classifier.partial_fit(X, y)
    assert classifier.score(X[y == "c"], y[y == "c"]) > 0.8
    with pytest.raises(ValueError, match="missing label"):
        classifier.fit(X, pd.Series([None, *y[1:]], dtype="string"))
    with pytest.raises(ValueError, match="the label 'd'"):
        classifier.partial_fit(X[:1], ["d"])


def test_truths_may_come_as_digits():
    frame = pd.DataFrame({"a": X[:, 0], "flag": X[:, 1] > 0})
    regressor = TSKRegressor(random_state=0).fit(frame, 10 * frame["flag"] + X[:, 0])
    assert (regressor.predict(frame.astype({"flag": int})) == regressor.predict(frame)).all()


def test_what_the_model_has_to_say_is_a_warning(on_frame):
    regressor, frame, _ = on_frame
    with pytest.warns(ModelWarning, match="'moon' is not in the training data") as caught:
        regressor.predict(frame.assign(district="moon"))
    assert caught[0].filename == __file__
    with pytest.warns(ModelWarning, match="150 of the 300 rows are copies"):
        on_array = TSKRegressor(n_rules=1).fit(np.vstack([X, X]), np.tile(X[:, 0] + Y, 2))
    with pytest.warns(ModelWarning, match="'x1': 99 lies outside"):
        on_array.predict(np.array([[0.0, 99]]))


@pytest.mark.filterwarnings("error")
def test_ordinary_rows_bring_no_warning():
    TSKRegressor(random_state=0).fit(X, Y).predict(1.2 * X)


def test_an_array_may_hold_codes_groups_and_weights():
    frame = pd.DataFrame(visits(600)).drop(columns="at").assign(batch=np.arange(600) // 6)
    y, weights = frame.pop("visitors").to_numpy(), 1 + np.arange(600) % 2
    regressor = TSKRegressor(group="x2", monotone={"x1": -1}, bounds=(0, None), random_state=0)
    model = regressor.fit(frame.to_numpy(), y, sample_weight=weights).model_
    assert [feature.type for feature in model.features] == ["categorical", "numeric"]
    assert (model.validation.method, model.options.weight) == ("group", "sample_weight")
    assert regressor.partial_fit(frame.to_numpy(), y, weights).score(frame.to_numpy(), y) > 0.5


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (TSKRegressor(n_rules=2), Y),
        (TSKRegressor(n_rules=2, method="fast"), Y * 1e99),
        (TSKRegressor(n_rules=1), np.ones(len(Y))),
        (TSKClassifier(n_rules=2), np.digitize(Y, [0.5, 1.5])),
    ],
    ids=["sparse", "dense and vast", "constant", "classes"],
)
@one_fold()
@few_steps()
def test_a_pickle_holds_the_document_and_no_class_but_the_estimators(estimator, y):
    for learn in (estimator.fit, estimator.partial_fit):
        document = learn(X, y).model_.to_json()
        saved = pickle.dumps(estimator)
        texts = {text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)}
        assert document in texts
        assert {text for text in texts if text.startswith("icfnn")} == {"icfnn.estimator"}
        opened = pickle.loads(saved)
        assert opened.model_.to_json() == estimator.model_.to_json() == document
        assert np.array_equal(opened.predict(X), estimator.predict(X))


def test_importing_an_estimator_does_not_load_pydantic():
    script = "import sys; from icfnn import TSKRegressor; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("names", [["area", "distance"], ["district", "area", "listed", "floor"]])
@one_fold()
def test_it_takes_the_arrays_that_shap_sends_once_it_has_erased_the_names(names):
    frame = pd.DataFrame(flats(100))
    regressor = TSKRegressor(1, random_state=0).fit(frame[names], frame["rent"])
    expected = regressor.predict(frame[names])
    regressor.feature_names_in_ = None
    for each in (regressor, pickle.loads(pickle.dumps(regressor))):
        assert each.predict(frame[names].to_numpy()) == pytest.approx(expected)
        assert each.predict(frame[names[::-1]]) == pytest.approx(expected)
