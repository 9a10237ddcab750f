"""Daily prices from a price service. Nothing here needs a database."""

import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from importlib import import_module
from typing import Literal

from icfnn.forecasting import PriceSeries
from icfnn_server.settings.stocks import StockSettings
from icfnn_server.stocks.calendars import Calendar, choose_calendar
from icfnn_server.stocks.feeds import PUBLICATION_DELAY, Feed
from icfnn_server.stocks.sources.errors import RateLimitError, SourceError
from icfnn_server.stocks.symbols import Listing, is_fund

__all__ = [
    "PUBLICATION_DELAY",
    "Fetched",
    "Provider",
    "RateLimitError",
    "SourceError",
    "fetch_listed",
    "fetch_prices",
]

Provider = Literal["yahoo", "tiingo"]

_HISTORY = timedelta(days=3653)


@dataclass(frozen=True)
class Fetched:
    prices: PriceSeries
    listing: Listing


def fetch_listed(
    provider: Provider,
    symbol: str,
    calendar: Calendar | None,
    settings: StockSettings,
    now: datetime,
    *,
    since: date | None = None,
    attempts: int = 3,
) -> Fetched:
    """The adjusted prices of finished days: ten years of them, or back to `since` if earlier.

    The whole span is fetched each time, because every split and dividend restates it. Without a
    `calendar`, the symbol and the reply decide which days are finished.
    """
    source = import_module(f"{__name__}.{provider}")  # late, as yfinance is slow to import
    start = min(now.date() - _HISTORY, since or date.max)

    def attempt() -> Fetched:
        prices, listing = source.fetch_listed(symbol, start, settings)
        hours = calendar or choose_calendar(symbol, listing=listing)[0]
        prices = prices.through(Feed(provider, hours, is_fund(symbol, listing)).last_due(now).date)
        if not len(prices):
            raise SourceError(f"{provider.title()} sent no prices for {symbol}.")
        return Fetched(prices, listing)

    for failures in range(attempts - 1):
        try:
            return attempt()
        except SourceError as error:
            if not error.temporary or isinstance(error, RateLimitError):
                raise
            time.sleep(settings.source_retry_seconds * 2**failures)
    return attempt()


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
    """As `fetch_listed`, for a caller that needs only the prices."""
    fetched = fetch_listed(
        provider, symbol, calendar, settings, now, since=since, attempts=attempts
    )
    return fetched.prices
