import numpy as np
import pandas as pd
import pytest

from icfnn import TSKRegressor
from tests.core.samples import flats


def test_the_first_call_fits_and_later_ones_learn():
    X = np.random.default_rng(0).normal(size=(1500, 2))
    y = np.abs(X.sum(axis=1))
    regressor = TSKRegressor(random_state=0).partial_fit(X[:10], y[:10])
    assert regressor.model_.status is None
    for start in range(10, 1200, 70):
        regressor.partial_fit(X[start : start + 70].tolist(), y[start : start + 70])
    assert regressor.model_.status.observed_rows == 1190
    assert regressor.score(X[1200:], y[1200:]) > 0.7  # a line scores 0
    assert regressor.fit(X[:10], y[:10]).model_.status is None


def test_a_frame_is_matched_by_name_and_a_bad_one_changes_nothing():
    frame = pd.DataFrame(flats(400))
    frame["listed"] = pd.to_datetime(frame["listed"])
    rent = frame.pop("rent")
    regressor = TSKRegressor(n_rules=1).fit(frame[:200], rent[:200])
    expected = np.abs(regressor.predict(frame[200:]) - rent[200:]).mean()
    model = regressor.partial_fit(frame.iloc[200:, ::-1], rent[200:].to_numpy()).model_
    assert model.status.mae == pytest.approx(expected)
    for bad, cause in [(rent * np.nan, "NaN"), (rent[:5], "inconsistent")]:
        with pytest.raises(ValueError, match=cause):
            regressor.partial_fit(frame, bad)
    assert regressor.model_ is model
