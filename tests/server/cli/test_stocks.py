import csv
import inspect
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from icfnn.forecasting import ForecastOptions, PriceSeries, backtest, fit_forecaster
from icfnn.forecasting.walk_forward import DEFAULT_REFIT_EVERY
from icfnn_server import cli
from icfnn_server.cli.prices import Modelling
from icfnn_server.stocks.schemas import Backtest, Forecast
from tests.core.forecasting.walks import random_walk, with_closes
from tests.server.support import as_csv

PRICES = random_walk(90, end="2024-07-03")
ONE_RULE = ForecastOptions(n_rules=1)


def price_file(prices):
    days = zip(prices.dates.tolist(), prices.close.tolist(), strict=True)
    return as_csv([{"date": day, "close": close} for day, close in days])


def test_the_defaults_are_the_librarys():
    assert Modelling().options == ForecastOptions()
    assert inspect.signature(cli.backtest).parameters["refit_every"].default == DEFAULT_REFIT_EVERY


def test_a_files_forecast_is_the_librarys_in_the_apis_shape(icfnn):
    line = "forecast - --n-rules 1 --lags 2 --level 0.8 --json"
    result = icfnn(line, stdin=price_file(PRICES)).json
    made = fit_forecaster(PRICES, ForecastOptions(lags=2, n_rules=1, level=0.8)).forecast(PRICES)
    assert set(result) <= set(Forecast.model_fields)
    assert [result[key] for key in ("close", "lower", "upper")] == pytest.approx(
        [made.close, made.lower, made.upper]
    )
    assert (result["as_of"], result["date"]) == ("2024-07-03", "2024-07-05")  # 4 July is a holiday
    assert result["after_the_fact"]
    assert "already past" in result["warnings"][-1]


def test_a_forecast_is_shown_with_its_day_and_its_rules(icfnn):
    Path("ACME").write_bytes(price_file(PRICES))
    shown = icfnn("forecast ACME --n-rules 1 --calendar xlon --rules").out
    assert shown.startswith("ACME: the close of Thursday 2024-07-04, by the XLON calendar\n")
    assert "90% interval" in shown
    _, close_rules, volatility_rules = shown.split("Rules of the ")
    assert close_rules.count("THEN") == 1
    assert "THEN" in volatility_rules


def test_a_day_that_has_not_closed_is_pointed_out(icfnn):
    days = np.datetime64(datetime.now(UTC).date() + timedelta(days=1)) + np.arange(-89, 1)
    data = price_file(PriceSeries.of(days, PRICES.close))
    result = icfnn("forecast - --n-rules 1 --calendar 24/7 --json", stdin=data).json
    assert not result["after_the_fact"]
    assert "has not closed" in result["warnings"][-1]


@pytest.mark.parametrize("source", ["", "--source tiingo"], ids=["yahoo", "tiingo"])
def test_a_symbol_is_fetched_and_a_failure_is_one_line(icfnn, provider, monkeypatch, source):
    for name, value in provider.environment.items():
        monkeypatch.setenv(name, value)
    prices = random_walk(90, end=np.busday_offset("today", -5, roll="backward"))
    monkeypatch.setitem(provider.prices, "WIDGET", prices)
    result = icfnn(f"forecast widget {source} --n-rules 1 --json").json
    assert result["symbol"] == "WIDGET"
    assert result["last_close"] == pytest.approx(prices.close[-1], rel=1e-4)
    assert "NOBODY" in icfnn(f"backtest NOBODY {source}").error


def test_a_backtest_is_the_librarys_in_the_apis_shape(icfnn):
    line = "backtest - --n-rules 1 --start 2024-06-27 --refit-every 3 --json"
    result = icfnn(line, stdin=price_file(PRICES)).json
    done = backtest(PRICES, ONE_RULE, days=5, refit_every=3)
    assert set(result) == {*Backtest.__dataclass_fields__, "warnings"}
    assert result["rmse"] == pytest.approx(done.scores.rmse)
    assert [day["date"] for day in result["forecasts"]] == [str(f.date) for f in done.forecasts]


def test_a_backtest_shows_its_verdict_and_saves_each_day(icfnn):
    run = icfnn("backtest - --n-rules 1 --days 5 -o days.csv", stdin=price_file(PRICES))
    assert run.out.startswith("Prices: 5 days, 2024-06-27 to 2024-07-03\n")
    assert "Too early to tell" in run.out
    days = csv.DictReader(Path("days.csv").read_text().splitlines())
    assert [float(day["actual"]) for day in days] == PRICES.close[-5:].tolist()


def test_an_unadjusted_split_is_pointed_out(icfnn):
    split = PriceSeries.of(PRICES.dates, PRICES.close / np.where(np.arange(90) < 50, 1, 4))
    assert "4-for-1 split" in icfnn("backtest - --n-rules 1 --days 1", stdin=price_file(split)).err


def test_later_days_are_forecast_and_backtested(icfnn):
    data = price_file(PRICES)
    result = icfnn("forecast - --n-rules 1 --json", stdin=data).json
    assert [each["days"] for each in result["ahead"]] == list(ForecastOptions().horizons)
    week = fit_forecaster(PRICES, ONE_RULE).forecast(PRICES, 5)
    assert result["ahead"][0]["upper"] == pytest.approx(week.upper)
    assert "2024-07-09" in icfnn("forecast - --n-rules 1 --horizons 3", stdin=data).out
    assert "--horizons must be" in icfnn("forecast - --horizons week", stdin=data).error
    shown = icfnn("backtest - --n-rules 1 --days 10 --horizon 5", stdin=data).out
    assert "RMSE of the close 5 days before" in shown
    assert "Score of a rolling-volatility interval" in shown


def test_a_slip_is_warned_of_and_a_date_in_the_future_is_refused(icfnn):
    slipped = price_file(with_closes(PRICES, {-10: 100}))
    assert (
        "another unit" in icfnn("forecast - --n-rules 1 --json", stdin=slipped).json["warnings"][0]
    )
    assert "2162-01-04" in icfnn("forecast -", stdin=price_file(PRICES) + b"2162-01-04,1\n").error
