import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn.forecasting import ForecastOptions, PriceSeries, check_prices, fit_forecaster
from tests.core.forecasting.walks import prices_of, random_walk, read_series, with_closes

WALK = random_walk(400)
BEFORE = np.append(WALK.close[0], WALK.close[:-1])
BARS = PriceSeries(
    WALK.dates, WALK.close, np.maximum(BEFORE, WALK.close), np.minimum(BEFORE, WALK.close)
)


def width(prices):
    made = fit_forecaster(prices, ForecastOptions(n_rules=1)).forecast(prices)
    return (made.upper - made.lower) / made.last_close


def kinds(prices):
    return [doubt.kind for doubt in check_prices(prices).doubts()]


@pytest.mark.parametrize(
    ("factors", "kind"),
    [
        ({-10: 100}, "unit"),
        ({-1: 0.01}, "unit"),
        ({-1: 100, -2: 100}, "unit"),
        ({0: 1000}, "unit"),
        ({-10: 10}, "spike"),
        ({-3: 0.7, -4: 0.7}, "spike"),
        ({-10: 0}, "spike"),
        ({-10: -1}, "spike"),
    ],
)
def test_a_wrong_close_is_suspect_and_does_not_steer(factors, kind):
    prices = with_closes(WALK, factors)
    assert kinds(prices) == [kind]
    assert np.flatnonzero(check_prices(prices).suspect).tolist() == sorted(r % 400 for r in factors)
    assert width(prices) == pytest.approx(width(WALK), rel=0.05)


def test_a_lasting_change_of_unit_is_followed():
    prices = WALK.scaled(np.where(np.arange(400) < 380, 100, 1))
    checked = check_prices(prices)
    assert checked.sound.close == pytest.approx(WALK.close)
    assert (kinds(prices), checked.suspect.any()) == (["unit"], False)


@pytest.mark.parametrize("days_ago", [1, 3])
@pytest.mark.parametrize("left", [0.8, 0.4, 0.05])
def test_a_real_crash_widens_the_interval_at_once(left, days_ago):
    crashed = WALK.scaled(np.where(np.arange(400) < 400 - days_ago, 1, left))
    assert not check_prices(crashed).suspect.any()
    assert width(crashed) > 1.5 * width(WALK)


def test_a_frozen_feed_does_not_shrink_the_interval():
    frozen = prices_of(np.append(WALK.close, [WALK.close[-1]] * 40))
    assert kinds(frozen) == ["frozen"]
    assert width(frozen) == pytest.approx(width(WALK))


def test_a_price_that_often_stands_still_is_not_frozen():
    assert kinds(prices_of(np.round(WALK.close / 3))) == []


def test_a_date_far_from_the_others_is_left_out():
    prices = PriceSeries.of(["1924-03-04", *WALK.dates.astype(str)], [150, *WALK.close])
    assert (kinds(prices), len(check_prices(prices).sound)) == (["date"], 400)


def test_a_high_and_low_that_do_not_belong_to_the_close_are_not_used():
    high = BARS.high.copy()
    high[-2] *= 100
    stray = PriceSeries(BARS.dates, BARS.close, high, BARS.low)
    assert (kinds(BARS), kinds(stray)) == ([], ["range"])
    assert width(stray) == pytest.approx(width(BARS), rel=0.05)
    opens = PriceSeries(BARS.dates, BEFORE, BARS.high, BARS.low)
    assert np.isnan(check_prices(opens).sound.high).all()


def test_no_close_of_a_real_series_is_suspect(shared_data):
    paths = sorted(shared_data.glob("prices/*.csv"))
    assert paths
    assert [path.name for path in paths if check_prices(read_series(path)).suspect.any()] == []


@settings(max_examples=100)
@given(st.lists(st.sampled_from([-5, 0, 1e-9, 0.01, 1, 1.01, 3, 100, 1e40]), max_size=40))
def test_any_closes_can_be_checked_and_are_left_as_they_were(close):
    prices = prices_of(close)
    checked = check_prices(prices)
    assert prices.close.tolist() == close
    assert checked.prices.close * checked.unit == pytest.approx(close)
    assert np.isfinite(checked.sound.close).all()
    assert checked.warnings() or not checked.suspect.any()
