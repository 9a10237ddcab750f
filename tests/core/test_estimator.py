import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from icfnn import TSKRegressor
from tests.core.samples import flats

X = np.random.default_rng(0).normal(size=(150, 2))
Y = np.abs(X.sum(axis=1))


def test_scikit_learns_checks_pass():
    results = check_estimator(TSKRegressor(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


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
