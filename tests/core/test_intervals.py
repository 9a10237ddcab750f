import numpy as np
import pytest

from icfnn import InputError, TrainingOptions, train
from tests.core.samples import table_of


def fan(n_rows, seed):
    """The noise is ten times as large at one end."""
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, n_rows))
    return table_of(a=a, b=b, y=2 * a - b + (0.1 + 0.9 * b) * rng.normal(size=n_rows))


@pytest.fixture(scope="module", params=[2000, 8000], ids=["by folds", "by held-out rows"])
def model(request):
    return train(fan(request.param, seed=0), "y", options=TrainingOptions(n_rules=1))


FRESH = fan(10_000, seed=1)
B, Y = FRESH.column("b").values, FRESH.column("y").values


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_intervals_cover_their_level(model, level):
    prediction = model.predict(FRESH, level=level)
    covered = (prediction.lower <= Y) & (prediction.upper >= Y)
    assert covered.mean() == pytest.approx(level, abs=0.08 * (level * (1 - level)) ** 0.5)


def test_intervals_are_wider_where_the_data_is_noisier(model):
    prediction = model.predict(FRESH, level=0.9)
    widths = prediction.upper - prediction.lower
    assert widths[B > 0.8].mean() > 3 * widths[B < 0.2].mean()
    for part in (B < 0.2, B > 0.8):
        assert (np.abs(Y - prediction.values) <= widths / 2)[part].mean() > 0.85


def test_a_level_beyond_the_calibration_rows_gets_a_warning(model):
    (warning,) = model.predict_records([{"a": 0.5, "b": 0.5}], level=0.99999).warnings
    assert "too few calibration rows" in warning


@pytest.mark.parametrize("level", [0, 1, 90, float("nan")])
def test_a_level_must_be_a_share(model, level):
    with pytest.raises(InputError, match="between 0 and 1"):
        model.predict(FRESH, level=level)
