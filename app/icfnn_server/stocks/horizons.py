"""Give a forecaster's days ahead their dates."""

from typing import Any

from icfnn.forecasting import Forecast, Forecaster, PriceSeries
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.feeds import Target


def forecast_ahead(
    forecaster: Forecaster, prices: PriceSeries, calendar: Calendar, target: Target
) -> tuple[Forecast, list[dict[str, Any]]]:
    """The forecast of the target's day, and one for each horizon. That day counts as day 1."""
    horizons = forecaster.options.horizons
    made = forecaster.forecasts(prices, {days + target.missed for days in (1, *horizons)})
    dates = [target.day, *calendar.following(target.day.date, max(horizons, default=1) - 1)]
    ahead = [
        {"days": days, "date": str(dates[days - 1].date)}
        | {name: getattr(made[days + target.missed], name) for name in ("close", "lower", "upper")}
        for days in horizons
    ]
    return made[1 + target.missed], ahead
