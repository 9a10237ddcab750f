from datetime import date

import numpy as np
import pytest

from icfnn import InputError
from icfnn.forecasting import ForecastOptions, PriceSeries, backtest, fit_forecaster
from tests.core.forecasting.walks import prices_of, random_walk, read_series, trending_walk

WALK = random_walk(200)


def test_later_prices_change_no_earlier_forecast():
    start = WALK.day(-30)
    later = np.busday_offset(WALK.dates[-1], np.arange(1, 21))
    longer = PriceSeries.of([*WALK.dates, *later], [*WALK.close, *10 * WALK.close[-20:]])
    before, after = (backtest(p, start=start, refit_every=20).forecasts for p in (WALK, longer))
    assert (len(before), len(after)) == (30, 50)
    assert after[:30] == before


def test_a_backtest_makes_the_forecast_that_would_have_been_made_live():
    for made in backtest(WALK, days=2, refit_every=1).forecasts:
        past = WALK.through(made.as_of)
        assert made.as_of < made.date
        assert vars(fit_forecaster(past).forecast(past)).items() <= vars(made).items()
        assert made.actual == WALK.close_on(made.date)


def test_no_skill_is_claimed_on_a_random_walk_and_intervals_cover_their_level():
    prices = random_walk(1500)
    scores = backtest(prices, days=1000, refit_every=500).scores
    assert scores.naive_rmse == pytest.approx(np.sqrt(np.mean(np.diff(prices.close[-1001:]) ** 2)))
    assert scores.rmse == pytest.approx(scores.naive_rmse, rel=0.01)
    assert not scores.skill
    assert scores.verdict.startswith("No skill")
    assert scores.coverage == pytest.approx(0.9, abs=0.02)


def test_skill_is_found_where_there_is_some():
    scores = backtest(trending_walk(1000), days=400, refit_every=400).scores
    assert scores.skill
    assert scores.rmse < 0.93 * scores.naive_rmse
    assert scores.hit_rate > 0.6


def test_intervals_hold_in_calm_and_in_turmoil():
    calm = np.arange(2000) // 200 % 2 == 0
    returns = np.where(calm, 0.005, 0.02) * np.random.default_rng(0).standard_normal(2000)
    made = backtest(prices_of(100 * np.cumprod(1 + returns)), days=800, refit_every=800).forecasts
    covered = np.array([each.lower <= each.actual <= each.upper for each in made])
    assert covered[calm[-800:]].mean() == pytest.approx(0.9, abs=0.06)
    assert covered[~calm[-800:]].mean() == pytest.approx(0.9, abs=0.06)


def test_oil_is_forecast_through_its_negative_price(shared_data):
    prices = read_series(shared_data / "prices" / "wti_crude.csv").through(date(2020, 12, 31))
    done = backtest(prices, start=date(2020, 4, 1), refit_every=60)
    assert min(each.actual for each in done.forecasts) < 0
    assert done.scores.rmse < 1.1 * done.scores.naive_rmse
    assert done.scores.coverage > 0.85
    last = done.forecasts[-1]
    assert last.upper - last.lower < 0.15 * last.last_close


def test_by_default_a_short_history_is_tested_as_far_back_as_it_can_be():
    assert len(backtest(WALK[:70], ForecastOptions(n_rules=1)).forecasts) == 10


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ({"days": 150}, "needs 210 days of prices"),
        ({"days": 0}, "at least 1"),
        ({"start": WALK.day(10)}, "needs 60 days of prices before its start, and there are 10"),
        ({"start": date(2030, 1, 1)}, "end on 2024-07-03"),
        ({"start": WALK.day(100), "days": 5}, "not both"),
        ({"refit_every": 0}, "refit_every"),
    ],
)
def test_a_span_that_cannot_be_tested_is_explained(span, message):
    with pytest.raises(InputError, match=message):
        backtest(WALK, **span)
