"""Look stocks up: their state, prices, forecasts and track record."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import select
from sqlalchemy.orm import Session, aliased

from icfnn.forecasting import PriceSeries, check_prices
from icfnn.forecasting.series import same_prices
from icfnn_server.database import utc_now
from icfnn_server.errors import NotFoundError
from icfnn_server.stocks.calendars import last_possible_day
from icfnn_server.stocks.schemas import Backtest, DatedPaging, Forecast, Price, Stock, TrackRecord
from icfnn_server.stocks.symbols import normal_symbol
from icfnn_server.stocks.tables import BacktestRow, ForecastRow, PricesRow, StockRow, unpack
from icfnn_server.stocks.track_record import track_record
from icfnn_server.versions.names import stock_model_name
from icfnn_server.web.paging import Page, Paging

_OUTDATED = "This forecast is out of date: the prices or options have changed since it was made."
_BACKTEST = TypeAdapter(Backtest)


def model_names(symbol: str) -> tuple[str, str]:
    """Where the registry keeps the stock's networks: that of the close, that of the volatility."""
    return stock_model_name(symbol), f"{stock_model_name(symbol)}~volatility"


def find_stock(session: Session, symbol: str, *, for_update: bool = False) -> StockRow:
    symbol = normal_symbol(symbol)
    stock = session.get(StockRow, symbol, with_for_update=for_update or None)
    if stock is None:
        raise NotFoundError(
            f"There is no stock {symbol}. Add it to the watch list first.", code="stock_not_found"
        )
    return stock


def load_prices(session: Session, stock: StockRow) -> PriceSeries:
    row = session.get(PricesRow, stock.symbol)
    return row.prices if row else PriceSeries.of([], [])


def usable(prices: PriceSeries) -> PriceSeries:
    """Days in the future are refused, but a database may hold some from before they were."""
    return prices.through(last_possible_day(utc_now()))


def get_stock(session: Session, symbol: str) -> Stock:
    return _describe_stocks(session, [find_stock(session, symbol)])[0]


def list_stocks(session: Session, paging: Paging) -> Page[Stock]:
    stocks, total = paging.fetch(session, select(StockRow).order_by(StockRow.symbol))
    return paging.page(_describe_stocks(session, stocks), total)


def count_stale(session: Session) -> int:
    return len(stale_stocks(session))


def stale_stocks(session: Session) -> dict[str, str | None]:
    """Those whose price service is overdue, with their errors. Uploads are the user's to renew."""
    overdue = StockRow.source != "upload", StockRow.stale_at <= utc_now()
    return dict(session.execute(select(StockRow.symbol, StockRow.last_error).where(*overdue)).all())


def list_prices(session: Session, symbol: str, wanted: DatedPaging) -> Page[Price]:
    prices = load_prices(session, find_stock(session, symbol))
    suspect = check_prices(usable(prices)).suspect
    suspect = np.pad(suspect, (0, len(prices) - len(suspect)), constant_values=True)
    start, end = np.datetime64(wanted.start), np.datetime64(wanted.end)
    rows = np.flatnonzero((start <= prices.dates) & (prices.dates <= end))[::-1]
    items = [
        Price(
            date=prices.day(row),
            close=prices.close[row],
            high=_known(prices.high[row]),
            low=_known(prices.low[row]),
            suspect=suspect[row],
        )
        for row in rows[wanted.offset : wanted.offset + wanted.limit]
    ]
    return wanted.page(items, len(rows))


def get_forecast(session: Session, symbol: str) -> Forecast:
    stock = get_stock(session, symbol)
    if stock.forecast is None:
        advice = stock.last_error or f"Ask for one with POST /stocks/{stock.symbol}/refresh."
        raise NotFoundError(f"{stock.symbol} has no forecast yet. {advice}")
    return stock.forecast


def list_forecasts(session: Session, symbol: str, wanted: DatedPaging) -> Page[Forecast]:
    query = select(ForecastRow).filter_by(symbol=find_stock(session, symbol).symbol, revised=False)
    query = query.where(ForecastRow.date.between(wanted.start, wanted.end))
    rows, total = wanted.fetch(session, query.order_by(ForecastRow.date.desc()))
    return wanted.page([describe_forecast(row) for row in rows], total)


def get_track_record(session: Session, symbol: str) -> TrackRecord:
    stock = find_stock(session, symbol)
    query = select(ForecastRow).filter_by(symbol=stock.symbol, revised=False).order_by("date")
    forecasts = [describe_forecast(row) for row in session.scalars(query)]
    checked = check_prices(usable(load_prices(session, stock)))
    return track_record(forecasts, checked, stock.forecast_options.horizons)


def get_backtest(session: Session, symbol: str) -> Backtest:
    stock = find_stock(session, symbol)
    symbol = stock.symbol
    if (row := session.get(BacktestRow, symbol)) is None:
        raise NotFoundError(f"{symbol} has no backtest yet. Run POST /stocks/{symbol}/backtest.")
    done = _BACKTEST.validate_python(row.result)
    outdated = row.bars is None or has_changed(session, stock, unpack(row.bars))
    return replace(done, level=done.forecasts[0].level, outdated=outdated)


def has_changed(session: Session, stock: StockRow, earlier: PriceSeries) -> bool:
    """Whether the stock's prices differ from `earlier` in more than the days that came later."""
    return not same_prices(earlier, load_prices(session, stock).through(earlier.day(-1)))


def describe_forecast(row: ForecastRow) -> Forecast:
    names = dict(zip(("model", "volatility_model"), model_names(row.symbol), strict=True))
    return Forecast(
        **{name: names.get(name) or getattr(row, name) for name in Forecast.model_fields}
    )


def _describe_stocks(session: Session, stocks: Sequence[StockRow]) -> list[Stock]:
    other = aliased(ForecastRow)
    # The record may also hold forecasts from prices that have since been removed.
    is_current = other.edition == StockRow.edition
    last_version = (
        select(other.version)
        .where(other.symbol == StockRow.symbol, is_current | (other.as_of <= StockRow.last_date))
        .order_by(other.as_of.desc(), other.version.desc())
        .limit(1)
    )
    newest = (
        select(ForecastRow)
        .join_from(StockRow, ForecastRow)
        .where(StockRow.symbol.in_([stock.symbol for stock in stocks]))
        .where(ForecastRow.version == last_version.scalar_subquery())
    )
    forecasts = {row.symbol: row for row in session.scalars(newest)}
    return [_describe_stock(stock, forecasts.get(stock.symbol)) for stock in stocks]


def _describe_stock(stock: StockRow, newest: ForecastRow | None) -> Stock:
    forecast = describe_forecast(newest) if newest else None
    outdated = newest is not None and newest.edition != stock.edition
    if forecast and outdated:
        forecast.warnings.insert(0, _OUTDATED)
    stale = stock.stale_at is not None and stock.stale_at <= utc_now()
    return Stock(
        symbol=stock.symbol,
        source=stock.source,
        calendar=stock.calendar.name,
        **vars(stock.forecast_options),
        last_date=stock.last_date,
        last_close=stock.last_close,
        stale=stale,
        stale_since=stock.stale_at if stale else None,
        last_run_at=stock.last_run_at,
        next_run_at=stock.next_run_at,
        last_error=stock.last_error,
        warnings=stock.warnings,
        amended=sorted(stock.amended_days),
        forecast=forecast,
        outdated=outdated,
    )


def _known(price: float) -> float | None:
    return None if math.isnan(price) else price
