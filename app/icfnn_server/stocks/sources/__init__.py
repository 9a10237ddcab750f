"""Daily prices from a price service. Nothing here needs a database."""

import time
from datetime import date, datetime, timedelta
from importlib import import_module
from typing import Literal

from icfnn.forecasting import PriceSeries
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.settings import StockSettings
from icfnn_server.stocks.sources.errors import SourceError

__all__ = ["PUBLICATION_DELAY", "Provider", "SourceError", "fetch_prices"]

Provider = Literal["yahoo", "tiingo"]

# How long after the close a day's bar can be taken as final.
PUBLICATION_DELAY = {"yahoo": timedelta(minutes=30), "tiingo": timedelta(minutes=90)}
_HISTORY = timedelta(days=3653)


def fetch_prices(
    provider: Provider,
    symbol: str,
    calendar: Calendar,
    settings: StockSettings,
    now: datetime,
    *,
    since: date | None = None,
    attempts: int = 3,
) -> PriceSeries:
    """The adjusted prices of finished days: ten years of them, or back to `since` if earlier.

    The whole span is fetched each time, because every split and dividend restates it.
    """
    fetch = import_module(f"{__name__}.{provider}").fetch  # late, as yfinance is slow to import
    start = min(now.date() - _HISTORY, since or date.max)
    finished = calendar.last_closed(now - PUBLICATION_DELAY[provider]).date

    def attempt() -> PriceSeries:
        prices: PriceSeries = fetch(symbol, start, settings).through(finished)
        if not len(prices):
            raise SourceError(f"{provider.title()} sent no prices for {symbol}.")
        return prices

    for failures in range(attempts - 1):
        try:
            return attempt()
        except SourceError as error:
            if not error.temporary:
                raise
            time.sleep(settings.source_retry_seconds * 2**failures)
    return attempt()
