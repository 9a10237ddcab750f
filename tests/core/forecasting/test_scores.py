import numpy as np
import pytest
from scipy.stats import ttest_1samp

from icfnn.forecasting import score_forecasts


def score(actual, close):
    """Of forecasts from a last close of 0."""
    bounds = {"lower": close - 1, "upper": close + 1, "level": 0.9}
    return score_forecasts(actual=actual, last_close=0 * actual, close=close, **bounds)


def test_each_figure_on_four_days_worked_by_hand():
    scores = score_forecasts(
        actual=[12, 9, 10, 13],
        last_close=[10, 10, 10, 10],
        close=[11, 11, 11, 11],
        lower=[10, 10, 10, 10],
        upper=[12, 12, 12, 12],
        level=0.8,
    )
    assert (scores.rmse, scores.naive_rmse) == pytest.approx((2.5**0.5, 3.5**0.5))
    assert (scores.hit_rate, scores.coverage) == pytest.approx((2 / 3, 0.5))
    assert scores.interval_score == pytest.approx(2 + 10 * (1 + 1) / 4)
    assert scores.verdict.startswith("Too early to tell")


def test_one_step_ahead_the_corrected_test_is_a_t_test_of_the_extra_loss():
    actual, close = np.random.default_rng(0).standard_normal((2, 50))
    scores, plain = score(actual, close), ttest_1samp((actual - close) ** 2 - actual**2, 0)
    assert (scores.dm_statistic, scores.dm_p_value) == pytest.approx(tuple(plain))


@pytest.mark.parametrize(
    ("share", "opening"), [(0.5, "Some skill: "), (-0.5, "No skill: "), (0, "No skill: ")]
)
def test_the_verdict_follows_the_sign_of_a_clear_difference(share, opening):
    actual = np.random.default_rng(0).standard_normal(100)
    scores = score(actual, share * actual)
    assert scores.verdict.startswith(opening)
    assert scores.skill == (share > 0)


def test_luck_is_seldom_called_skill():
    draws = np.random.default_rng(0).standard_normal((1000, 2, 60))
    assert np.mean([score(actual, noise / 100).skill for actual, noise in draws]) < 0.04


def test_without_days_there_are_no_figures():
    scores = score(np.empty(0), np.empty(0))
    assert (scores.days, scores.rmse, scores.skill) == (0, None, False)
