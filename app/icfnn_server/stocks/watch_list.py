"""Add, change and remove stocks, and store their prices."""

import math
import uuid
from dataclasses import asdict
from datetime import timedelta

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from icfnn.forecasting import PriceSeries, merge_prices, split_warnings
from icfnn.forecasting.series import ROUNDING
from icfnn_server.database import Database, lock, utc_now
from icfnn_server.errors import InvalidError
from icfnn_server.models.registry import prune_versions
from icfnn_server.settings import Settings
from icfnn_server.stocks import catalog
from icfnn_server.stocks.calendars import Calendar, choose_calendar
from icfnn_server.stocks.schemas import Stock, StockRequest
from icfnn_server.stocks.sources import PUBLICATION_DELAY
from icfnn_server.stocks.symbols import normal_symbol
from icfnn_server.stocks.tables import BacktestRow, ForecastRow, PricesRow, StockRow

# How late a price may be before its stock counts as stale.
_PATIENCE = timedelta(hours=1)


def put_stock(
    database: Database, settings: Settings, symbol: str, request: StockRequest
) -> tuple[Stock, bool]:
    """Add the stock, or give it these options. The flag says whether it is new."""
    symbol = normal_symbol(symbol)
    if request.source == "tiingo" and not settings.tiingo_key:
        raise InvalidError("Tiingo needs a key: set ICFNN_TIINGO_KEY and restart the service.")
    wanted: dict[str, object] = {
        "named_calendar": Calendar.named(request.calendar).name if request.calendar else None,
        "options": asdict(request.options),
    }
    with database.write() as session:
        lock(session, f"stock {symbol}")
        earlier = session.get(StockRow, symbol, with_for_update=True)
        stock = earlier or StockRow(symbol=symbol)
        # Going back to the default would lay Yahoo's prices over those that were uploaded.
        wanted["source"] = request.source or stock.source or "yahoo"
        if earlier and earlier.options != wanted["options"]:
            session.execute(delete(BacktestRow).filter_by(symbol=symbol))
        if any(getattr(stock, name) != value for name, value in wanted.items()):
            for name, value in wanted.items():
                setattr(stock, name, value)
            _review(stock, catalog.load_prices(session, stock))
            run_soon(stock)
            session.add(stock)
        return catalog.get_stock(session, symbol), earlier is None


def delete_stock(session: Session, symbol: str) -> None:
    """Its prices, forecasts and model versions go with it, but for versions with an alias."""
    stock = catalog.find_stock(session, symbol, for_update=True)
    for name in catalog.model_names(stock.symbol):
        prune_versions(session, name, "stock", keep=0)
    session.delete(stock)


def run_soon(stock: StockRow) -> None:
    stock.last_error, stock.failures = None, 0
    has_work = stock.source != "upload" or stock.last_date is not None
    stock.next_run_at = utc_now() if has_work else None


def store_prices(
    session: Session, stock: StockRow, fresh: PriceSeries
) -> tuple[PriceSeries, list[str]]:
    """Merge `fresh` into a locked stock's history and score its forecasts. Says what changed."""
    stored = catalog.load_prices(session, stock)
    prices, changes = merge_prices(stored, fresh)
    if not _same(stored, prices):
        session.merge(PricesRow.of(stock.symbol, prices))
        _review(stock, prices)
        for forecast in session.scalars(select(ForecastRow).filter_by(symbol=stock.symbol)):
            _score(forecast, prices)
        stored = prices
    return stored, changes


def _same(old: PriceSeries, new: PriceSeries) -> bool:
    return len(old) == len(new) and np.allclose(
        [old.close, old.high, old.low], [new.close, new.high, new.low], ROUNDING, 0, equal_nan=True
    )


def _review(stock: StockRow, prices: PriceSeries) -> None:
    """Bring up to date what follows from the prices and the options."""
    stock.edition = uuid.uuid4().hex
    warnings = [] if stock.named_calendar else choose_calendar(stock.symbol)[1]
    stock.stale_at = None if stock.source == "upload" else utc_now() + _PATIENCE
    if len(prices):
        stock.last_date, stock.last_close = prices.day(-1), float(prices.close[-1])
        awaited = stock.calendar.after(prices.day(-1))
        delay = PUBLICATION_DELAY.get(stock.source, timedelta())
        stock.stale_at = awaited.closes + delay + _PATIENCE
        warnings += stock.calendar.warnings(prices)
        if stock.source == "upload":
            warnings += split_warnings(prices)
    stock.warnings = warnings


def _score(forecast: ForecastRow, prices: PriceSeries) -> None:
    """Give the day's close in the forecast's own terms, whatever has restated the prices since."""
    restated = prices.close_on(forecast.as_of) or 0.0
    adjustment = restated / forecast.last_close if min(restated, forecast.last_close) > 0 else 1.0
    if not math.isclose(adjustment, forecast.adjustment, rel_tol=ROUNDING):
        forecast.adjustment = adjustment
    if (close := prices.close_on(forecast.date)) is not None:
        actual = close / forecast.adjustment
        if forecast.actual is None or not math.isclose(actual, forecast.actual, rel_tol=ROUNDING):
            forecast.actual = actual
