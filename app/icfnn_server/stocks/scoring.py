"""Keep a stock's forecasts true to its prices, as those arrive, are restated or are corrected."""

import math
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.forecasting import CheckedPrices, PriceSeries, check_prices
from icfnn.forecasting.series import ROUNDING, ratio
from icfnn_server.database import utc_now
from icfnn_server.stocks.calendars import DAY, Calendar
from icfnn_server.stocks.tables import ForecastRow, Mark, StockRow

_NEIGHBOURS = 21
_SMALLEST_CORRECTION = 0.2  # of a typical day's change; sources revise by a cent all the time


def rescore(session: Session, stock: StockRow, old: PriceSeries, new: CheckedPrices) -> None:
    """`old` are the prices that the forecasts were last scored on."""
    query = select(ForecastRow).filter_by(symbol=stock.symbol).order_by(ForecastRow.date)
    if not (forecasts := session.scalars(query).all()):
        return
    calendar, restatement = stock.calendar, _Restatement(check_prices(old).prices, new.prices)
    taken = {(forecast.date, forecast.revised) for forecast in forecasts}
    for forecast in forecasts:
        day = _past_holidays(forecast.date, new.prices, calendar)
        is_doubled = day != forecast.date and (day, forecast.revised) in taken
        if is_doubled or _is_withdrawn(forecast, new.prices, calendar):
            session.delete(forecast)
            continue
        taken.add((day, forecast.revised))
        forecast.date = day
        forecast.adjustment *= restatement.factor(forecast)
        forecast.made_from = _mark(forecast, new)
        forecast.actual = _actual(forecast, day, forecast.actual, new)
        forecast.ahead = [_scored(forecast, each, new, calendar) for each in forecast.ahead]


def is_to_come(forecast: ForecastRow, calendar: Calendar) -> bool:
    """Such a forecast is in no record yet, so it may be withdrawn."""
    return utc_now() < calendar.after(forecast.date - DAY).opens


def _is_withdrawn(forecast: ForecastRow, prices: PriceSeries, calendar: Calendar) -> bool:
    """One that does not count goes with the newest price, if it was made from that."""
    if prices.row_of(forecast.as_of) is not None:
        return False
    was_newest = not len(prices) or prices.day(-1) < forecast.as_of
    return is_to_come(forecast, calendar) or (forecast.after_the_fact and was_newest)


class _Restatement:
    """A split or dividend changes a close along with those before it. A correction does not."""

    def __init__(self, old: PriceSeries, new: PriceSeries) -> None:
        self._dates, was, now = np.intersect1d(old.dates, new.dates, return_indices=True)
        self._ratios = ratio(new.close[now], old.close[was])

    def factor(self, forecast: ForecastRow) -> float:
        start, stop = np.searchsorted(
            self._dates, np.array([forecast.as_of, forecast.as_of + DAY], "datetime64[D]")
        )
        own = float(self._ratios[start]) if stop > start else math.nan
        if math.isclose(own, 1, rel_tol=ROUNDING) or start == 0:
            return 1.0
        usual = float(np.median(self._ratios[max(start - _NEIGHBOURS, 0) : start]))
        close = forecast.last_close
        return own if stop > start and _agree(forecast, close * own / usual) else usual


def _agree(forecast: ForecastRow, close: float) -> bool:
    slack = _SMALLEST_CORRECTION * forecast.typical_change
    return math.isclose(close, forecast.last_close, rel_tol=ROUNDING, abs_tol=slack)


def _mark(forecast: ForecastRow, checked: CheckedPrices) -> Mark | None:
    if (row := checked.prices.row_of(forecast.as_of)) is None:
        return "corrected"
    if checked.suspect[row]:
        return "suspect"
    close = checked.prices.close[row] / forecast.adjustment
    return "corrected" if forecast.from_suspect or not _agree(forecast, close) else None


def _past_holidays(day: date, prices: PriceSeries, calendar: Calendar) -> date:
    """The next day with a price, if those before it were only assumed to be open."""
    row = int(np.searchsorted(prices.dates, np.datetime64(day)))
    if row == len(prices):
        return day
    reached = day
    while reached < prices.day(row) and (open_day := calendar.on(reached)) and open_day.assumed:
        reached = calendar.after(reached).date
    return reached if reached == prices.day(row) else day


def _actual(
    forecast: ForecastRow, day: date, known: float | None, checked: CheckedPrices
) -> float | None:
    """The day's close in the forecast's own terms, whatever has restated the prices since."""
    if (row := checked.prices.row_of(day)) is None or checked.suspect[row]:
        return None
    actual = float(checked.prices.close[row]) / forecast.adjustment
    return known if known is not None and math.isclose(actual, known, rel_tol=ROUNDING) else actual


def _scored(
    forecast: ForecastRow, ahead: dict[str, Any], checked: CheckedPrices, calendar: Calendar
) -> dict[str, Any]:
    day = _past_holidays(date.fromisoformat(ahead["date"]), checked.prices, calendar)
    return ahead | {"date": str(day), "actual": _actual(forecast, day, ahead["actual"], checked)}
