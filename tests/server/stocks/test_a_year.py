"""One stock, left alone through 2024 with a price service that fails in every known way."""

from datetime import date

import numpy as np
import pytest

from icfnn.forecasting import Forecaster, ForecastOptions, PriceSeries, fit_forecaster
from icfnn_server.stocks.calendars import Calendar
from tests.core.forecasting.walks import random_walk
from tests.server.stocks.provider import Reply
from tests.server.stocks.support import follow, listed, live_until
from tests.server.support import ok

TRUE_WIDTH = 2 * 1.645 * 0.01  # of a day's 90% interval, as a share of the price
SPLIT_DAY = "2024-06-10"
OUTAGES = {
    ("2024-03-12 20:00", "2024-03-12 23:00"): Reply("Too Many Requests", 429),
    ("2024-04-16 20:00", "2024-04-18 12:00"): Reply("<html>Down</html>", 503),
}
DOWNTIME = "2024-10-07 15:00", "2024-10-14 15:00"
FROZEN = "2024-08-06", "2024-08-15"


def true_prices():
    walk = random_walk(420, end="2024-12-31")
    walk = walk[np.array([bool(Calendar("XNYS").on(day)) for day in walk.dates.tolist()])]
    before = np.append(walk.close[0], walk.close[:-1])
    high, low = np.maximum(before, walk.close) * 1.003, np.minimum(before, walk.close) * 0.997
    return PriceSeries(walk.dates, walk.close, high, low)


def served_at(truth, now):
    def row(day):
        return truth.row_of(date.fromisoformat(day))

    close, high, low = truth.close.copy(), truth.high.copy(), truth.low.copy()
    close[row("2024-02-06")] *= 100  # pence for pounds, and never mended
    close[row("2024-05-07")] *= 1.6  # a typo, never mended
    high[row("2024-07-16")] *= 100
    if now < "2024-09-11 14:00":  # mended once the next day has opened
        close[row("2024-09-10")] *= 1.01
    if now < "2024-11-13 13:00":  # blank until shortly before the next open
        close[row("2024-11-12")] = np.nan
    for each in close, high, low:
        each[row(FROZEN[0]) : row(FROZEN[1]) + 1] = truth.close[row(FROZEN[0]) - 1]
    bars = PriceSeries(truth.dates, close, high, low).through(date.fromisoformat(now[:10]))
    typo = np.append(bars.dates, np.datetime64("2062-01-03"))
    bars = PriceSeries(typo, *(np.append(p, 1) for p in (bars.close, bars.high, bars.low)))
    return bars.scaled(4 if now < SPLIT_DAY else 1)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("backend", ["sqlite"])
def test_no_forecast_is_lost_doubled_or_ruined(client, clock, provider, monkeypatch):
    truth = true_prices()
    # Measuring the models for the registry is half of each run, and no forecast depends on it.
    models = fit_forecaster(truth).models()
    monkeypatch.setattr(Forecaster, "models", lambda _: models)

    def serve():
        now = f"{clock.instant:%Y-%m-%d %H:%M}"
        provider.prices["ACME"] = served_at(truth, now)
        outage = [reply for (start, end), reply in OUTAGES.items() if start <= now < end]
        provider.replies = {"ACME": outage[0]} if outage else {}

    clock.set("2024-01-01 12:00")
    follow(client, source="yahoo")
    live_until(client, clock, DOWNTIME[0], serve)
    clock.set(DOWNTIME[1])
    live_until(client, clock, "2025-01-01 00:00", serve)

    forecasts = {each["date"]: each for each in listed(client, "/stocks/ACME/forecasts")}
    days = [day for day in truth.dates.astype(str).tolist() if day > "2024"]
    switched_off = [day for day in days if "2024-10-08" <= day <= "2024-10-11"]
    assert list(forecasts) == [*(day for day in days if day not in switched_off), "2025-01-02"]
    assert [day for day, each in forecasts.items() if each["after_the_fact"]] == ["2024-10-14"]
    assert forecasts["2024-04-17"]["as_of"] == "2024-04-15"
    assert forecasts["2024-11-13"]["as_of"] == "2024-11-12"

    marked = {each["as_of"]: each["made_from"] for each in forecasts.values() if each["made_from"]}
    frozen = [day for day in days if FROZEN[0] <= day <= FROZEN[1]]
    suspect = ["2024-02-06", "2024-05-07", *frozen]
    assert marked == dict.fromkeys(suspect, "suspect") | {"2024-09-10": "corrected"}

    for number, (day, each) in enumerate(forecasts.items()):
        past = truth.through(date.fromisoformat(each["as_of"]))
        horizon = len(truth.through(date.fromisoformat(day))) - len(past) or 1
        width = (each["upper"] - each["lower"]) / each["last_close"]
        assert 0.5 < width / (TRUE_WIDTH * horizon**0.5) < 1.5, day
        if number % 8 == 0 and not each["made_from"]:  # a freeze takes four days to show
            clean = fit_forecaster(past, ForecastOptions(n_rules=1)).forecast(past, horizon)
            assert width == pytest.approx((clean.upper - clean.lower) / clean.close, rel=0.2), day
        assert each["adjustment"] == pytest.approx(0.25 if day <= SPLIT_DAY else 1), day
        last_close = truth.close_on(date.fromisoformat(each["as_of"]))
        assert each["close"] * each["adjustment"] == pytest.approx(last_close, rel=0.06), day
        for ahead in each, *each["ahead"]:
            if ahead["date"] in suspect or ahead["date"] > "2025":
                assert ahead["actual"] is None
            else:
                actual = truth.close_on(date.fromisoformat(ahead["date"]))
                assert ahead["actual"] * each["adjustment"] == pytest.approx(actual)

    record = ok(client.get("/stocks/ACME/track-record"))
    assert record["days"] + record["left_out"] == len(forecasts) - 1
    assert record["left_out"] == len(marked) + 3 + 1  # the first day of each fault, and one late
    assert 0.85 < record["coverage"] < 0.95
    assert record["interval_score"] < 1.1 * record["naive_interval_score"]
    assert [(each["horizon"], each["days"] > 190) for each in record["ahead"]] == [
        (5, True),
        (21, True),
    ]

    stock = ok(client.get("/stocks/ACME"))
    assert (stock["stale"], stock["last_error"]) == (False, None)
    warned = sorted(warning.split()[1] for warning in stock["warnings"])
    assert warned == ["2024-02-06", "2024-05-07", "2024-07-16", FROZEN[0]]
