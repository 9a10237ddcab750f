import numpy as np
import pytest

from icfnn import InputError
from icfnn.forecasting import ForecastOptions, backtest, fit_forecaster, score_forecasts
from tests.core.forecasting.walks import random_walk, with_closes

LINEAR = ForecastOptions(n_rules=1)
WALK = random_walk(400)


def test_a_random_walks_interval_grows_as_the_root_of_the_days():
    prices = random_walk(2000)
    for days, made in fit_forecaster(prices, LINEAR).forecasts(prices).items():
        width = (made.upper - made.lower) / made.last_close
        assert width == pytest.approx(2 * 1.645 * 0.01 * days**0.5, rel=0.2)


def test_a_backtest_makes_the_forecasts_that_the_past_alone_gives():
    done = backtest(WALK, LINEAR, days=3, refit_every=1, horizon=5)
    for row, each in zip(range(397, 400), done.forecasts, strict=True):
        past = WALK[: row - 4]
        live = fit_forecaster(past, LINEAR).forecast(past, 5)
        assert (each.as_of, each.lower, each.upper) == (live.as_of, live.lower, live.upper)
        assert (each.date, each.actual) == (WALK.day(row), WALK.close[row])


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_baseline_is_the_last_close_within_thirty_days_volatility(horizon):
    scores = backtest(WALK, LINEAR, days=1, horizon=horizon).scores
    past = WALK.close[:-horizon]
    volatility = np.sqrt(np.mean((np.diff(past) / past[:-1])[-30:] ** 2))
    reach = 1.644854 * past[-1] * volatility * horizon**0.5
    missed_by = max(abs(WALK.close[-1] - past[-1]) - reach, 0)
    assert scores.naive_interval_score == pytest.approx(2 * reach + 20 * missed_by, rel=1e-5)


def test_a_backtest_leaves_out_the_forecasts_of_and_from_a_suspect_close():
    scores = backtest(with_closes(WALK, {-10: 100}), LINEAR, days=20).scores
    assert (scores.days, scores.left_out) == (18, 2)
    assert scores.rmse < 0.03 * WALK.close[-1]


def test_overlapping_forecasts_do_not_make_luck_look_like_skill():
    """Two forecasts that are equally good differ significantly one time in twenty."""
    random, found = np.random.default_rng(0), {1: 0, 21: 0}
    for _ in range(300):
        one, other = (np.convolve(e, np.ones(21), "valid") for e in random.normal(size=(2, 520)))
        for horizon in found:
            forecasts = {"close": one, "lower": one - 1, "upper": one + 1, "level": 0.9}
            scores = score_forecasts(actual=0 * one, last_close=other, **forecasts, horizon=horizon)
            found[horizon] += scores.dm_p_value < 0.05
    assert found[21] < 0.08 * 300
    assert found[1] > 0.3 * 300  # which is what ignoring the overlap would give


@pytest.mark.parametrize("horizons", [[0], [127], [1.5], 5, list(range(1, 10))])
def test_bad_horizons_are_refused(horizons):
    with pytest.raises(InputError, match="horizons"):
        ForecastOptions(horizons=horizons)
