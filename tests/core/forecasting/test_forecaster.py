import math

import numpy as np
import pytest

from icfnn import InputError, Model
from icfnn.forecasting import ForecastOptions, PriceSeries, days_needed, fit_forecaster
from icfnn.forecasting.features import running_average
from tests.core.forecasting.walks import prices_of, random_walk, scaled

LINEAR = ForecastOptions(n_rules=1)
WALK = random_walk(300)


def forecast(prices, options=LINEAR):
    return fit_forecaster(prices, options).forecast(prices)


def test_an_average_weighs_each_earlier_day_less():
    weights = (9 / 11) ** np.arange(len(WALK))
    plain = [np.average(WALK.close[day::-1], weights=weights[: day + 1]) for day in range(300)]
    assert running_average(WALK.close, span=10) == pytest.approx(plain)


@pytest.mark.parametrize("factor", [1e-8, 1e9])
def test_the_forecast_does_not_depend_on_the_price_level(factor):
    plain, other = forecast(WALK), forecast(scaled(WALK, factor))
    for name in ("close", "lower", "upper"):
        assert getattr(other, name) / factor == pytest.approx(getattr(plain, name), rel=1e-5)


def test_the_interval_follows_current_volatility():
    def relative_width(recent_volatility):
        returns = np.random.default_rng(0).standard_normal(600) * 0.01
        returns[-20:] *= recent_volatility
        made = forecast(prices_of(100 * np.cumprod(1 + returns)))
        return (made.upper - made.lower) / made.last_close

    assert relative_width(1) == pytest.approx(2 * 1.645 * 0.01, rel=0.3)
    assert relative_width(4) > 2 * relative_width(1)


def test_a_higher_level_gives_a_wider_interval():
    narrow, wide = (forecast(WALK, ForecastOptions(n_rules=1, level=x)) for x in (0.5, 0.99))
    assert wide.lower < narrow.lower < narrow.close == wide.close < narrow.upper < wide.upper


@pytest.mark.parametrize(
    "close",
    [
        pytest.param(np.full(90, 7.0), id="constant"),
        pytest.param(np.zeros(90), id="zero"),
        pytest.param(-WALK.close, id="negative"),
        pytest.param(WALK.close - WALK.close.mean(), id="crossing zero"),
        pytest.param(np.append(WALK.close, -37), id="newly negative"),
        pytest.param(np.append(WALK.close, 0), id="newly zero"),
        pytest.param(np.append(np.ones(90), 2), id="one step"),
        pytest.param(np.arange(1.0, 91), id="a straight line"),
    ],
)
@pytest.mark.parametrize("form", ["returns", "levels"])
def test_odd_prices_give_a_finite_forecast_and_models_that_load(close, form):
    prices = prices_of(close)
    forecaster = fit_forecaster(prices, ForecastOptions(form=form))
    made = forecaster.forecast(prices)
    assert -math.inf < made.lower <= made.close <= made.upper < math.inf
    assert all(Model.from_json(model.to_json()).rules() for model in forecaster.models())


@pytest.mark.parametrize(
    "options",
    [
        ForecastOptions(),
        ForecastOptions(n_rules="auto", lags=1),
        ForecastOptions(form="levels", method="paper", lags=4),
        ForecastOptions(method="backprop"),
    ],
    ids=repr,
)
def test_the_stored_model_makes_the_very_forecast(options):
    prices = WALK[-80:]
    forecaster = fit_forecaster(prices, options)
    made, model = forecaster.forecast(prices), Model.from_json(forecaster.models()[0].to_json())
    (output,) = model.predict_records([forecaster.inputs(prices)]).values
    if options.form == "returns":
        output = made.last_close + made.typical_change * output
    assert output == pytest.approx(made.close, rel=1e-12)
    assert len(model.features) == options.lags


def test_the_high_and_low_are_used_where_there_are_some():
    ranges = 1 + np.random.default_rng(1).random(len(WALK)) / 50
    bars = PriceSeries.of(WALK.dates, WALK.close, WALK.close * ranges, WALK.close / ranges)
    assert "week_range" in fit_forecaster(bars, LINEAR).inputs(bars)
    assert "week_range" not in fit_forecaster(WALK, LINEAR).inputs(WALK)


@pytest.mark.parametrize("options", [ForecastOptions(), ForecastOptions(lags=30, n_rules=9)])
def test_a_short_history_is_told_how_many_days_it_needs(options):
    needed = days_needed(options)
    with pytest.raises(InputError, match=f"needs {needed} days of prices, and there are 10"):
        fit_forecaster(WALK[:10], options)
    assert forecast(WALK[:needed], options).as_of == WALK.day(needed - 1)


def test_weekly_prices_are_refused():
    with pytest.raises(InputError, match="daily prices, and these are about 7 days apart"):
        fit_forecaster(WALK[::5])


@pytest.mark.parametrize(
    "option", [{"lags": 0}, {"lags": 2.5}, {"form": "logs"}, {"level": 90}, {"n_rules": 0}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        ForecastOptions(**option)
