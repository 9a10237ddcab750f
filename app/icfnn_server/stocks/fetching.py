"""Bring a stock's stored prices up to date from its price service."""

from datetime import timedelta
from typing import cast

from icfnn.forecasting import PriceSeries
from icfnn_server.database import utc_now
from icfnn_server.jobs.handlers import RetryLaterError, Work
from icfnn_server.stocks.catalog import find_stock, usable
from icfnn_server.stocks.history import review, store_prices
from icfnn_server.stocks.pauses import PausedError, begin_pause, forget_pause
from icfnn_server.stocks.sources import Fetched, Provider, RateLimitError, SourceError, fetch_listed
from icfnn_server.stocks.symbols import UNLISTED
from icfnn_server.stocks.tables import PauseRow, StockRow

_OVERLAP = 3  # days; fewer cannot tell a split from a correction


def update_prices(work: Work, stock: StockRow, stored: PriceSeries) -> tuple[StockRow, PriceSeries]:
    fetched = _fetch(work, stock, stored)
    _refuse_truncated(stock, stored.without(stock.amended), fetched.prices)
    work.progress(0.3)
    with work.write() as session:
        current = find_stock(session, stock.symbol, for_update=True)
        if current.source != stock.source:
            raise changed(stock)
        forget_pause(session, stock.source)
        prices, _ = store_prices(session, current, fetched.prices)
        if fetched.listing not in (UNLISTED, current.listing):
            current.stated_kind = fetched.listing.kind
            current.stated_time_zone = fetched.listing.time_zone
            review(current, prices)
        return current, usable(prices)


def changed(stock: StockRow) -> RetryLaterError:
    return RetryLaterError(
        f"The prices or options of {stock.symbol} changed while the job ran, so it starts again.",
        timedelta(),
    )


def _fetch(work: Work, stock: StockRow, stored: PriceSeries) -> Fetched:
    with work.database.read() as session:
        pause = session.get(PauseRow, stock.source)
    if pause and pause.until > utc_now():
        raise PausedError(pause)
    try:
        return fetch_listed(
            cast(Provider, stock.source),
            stock.symbol,
            stock.calendar if stock.named_calendar else None,
            work.settings,
            utc_now(),
            since=stored.day(0) if len(stored) else None,
            # The schedule asks again later, which keeps no worker from the other stocks.
            attempts=1 if work.payload["scheduled"] else 3,
        )
    except RateLimitError as error:
        with work.database.write() as session:
            pause = begin_pause(session, stock.source, error)
        raise PausedError(pause) from error


def _refuse_truncated(stock: StockRow, stored: PriceSeries, fresh: PriceSeries) -> None:
    """Without the last stored days, a reply cannot show whether a split has restated them.

    It may lack the very last, which Yahoo sometimes blanks until the next open.
    """
    if len(stored) < _OVERLAP:
        return
    starts_late = fresh.day(0) > stored.day(-_OVERLAP) and len(fresh) < len(stored)
    if starts_late or fresh.day(-1) < stored.day(-2):
        raise SourceError(
            f"{stock.source.title()} sent only the prices from {fresh.day(0)} to {fresh.day(-1)}, "
            f"which lacks the last stored days (up to {stored.day(-1)}). Without those a split "
            "could go unnoticed, so the reply was not used."
        )
