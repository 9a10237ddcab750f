"""Add, change and remove stocks."""

from dataclasses import asdict

from sqlalchemy import delete
from sqlalchemy.orm import Session

from icfnn_server.database import Database, lock
from icfnn_server.errors import InvalidError
from icfnn_server.jobs.queue import orphan_jobs
from icfnn_server.models.registry import prune_versions
from icfnn_server.settings import Settings
from icfnn_server.stocks import catalog
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.changes import begin_change, finish_change
from icfnn_server.stocks.history import review, store_prices
from icfnn_server.stocks.schedule import run_soon
from icfnn_server.stocks.schemas import Stock, StockRequest
from icfnn_server.stocks.symbols import normal_symbol
from icfnn_server.stocks.tables import BacktestRow, StockRow
from icfnn_server.versions.tables import ModelRow

__all__ = ["delete_stock", "lock_stock", "put_stock", "run_soon", "set_options", "store_prices"]

_SOURCE_NAMES = {"yahoo": "Yahoo", "tiingo": "Tiingo", "upload": "uploaded files"}


def put_stock(
    database: Database, settings: Settings, symbol: str, request: StockRequest
) -> tuple[Stock, bool]:
    """Add the stock, or give it these options. The flag says whether it is new."""
    if request.calendar:  # slow to load, so not first in the transaction
        Calendar.named(request.calendar)
    with database.write() as session:
        is_new = lock_stock(session, symbol) is None
        set_options(session, settings, symbol, request)
        return catalog.get_stock(session, symbol), is_new


def lock_stock(session: Session, symbol: str) -> StockRow | None:
    """The stock, if there is one. No other transaction can add, change or delete it meanwhile."""
    symbol = normal_symbol(symbol)
    lock(session, f"stock {symbol}")
    return session.get(StockRow, symbol, with_for_update=True)


def set_options(
    session: Session, settings: Settings, symbol: str, request: StockRequest
) -> StockRow:
    """As `put_stock`, within a transaction."""
    if request.source == "tiingo" and not settings.tiingo_key:
        raise InvalidError("Tiingo needs a key: set ICFNN_TIINGO_KEY and restart the service.")
    calendar = Calendar.named(request.calendar).name if request.calendar else None
    options = request.options
    stock = lock_stock(session, symbol) or StockRow(symbol=normal_symbol(symbol), options={})
    # Going back to the default would lay Yahoo's prices over those that were uploaded.
    source = request.source or stock.source or "yahoo"
    if not options.backtests_like(stock.forecast_options):
        session.execute(delete(BacktestRow).filter_by(symbol=stock.symbol))
    if (stock.source, stock.named_calendar, stock.forecast_options) != (source, calendar, options):
        change = begin_change(session, stock)
        if source != stock.source:
            stock.amended = []
        stock.source, stock.named_calendar, stock.options = source, calendar, asdict(options)
        review(stock, catalog.load_prices(session, stock))
        run_soon(stock)
        session.add(stock)
        if change.source:
            was, now = (_SOURCE_NAMES[each] for each in (change.source, source))
            finish_change(session, stock, change, f"The source was changed from {was} to {now}.")
    return stock


def delete_stock(session: Session, symbol: str) -> None:
    """Its jobs, prices, forecasts and model versions go with it, but for versions in use."""
    names = catalog.model_names(normal_symbol(symbol))
    orphan_jobs(session, names[0], ("refresh", "backtest"))
    stock = catalog.find_stock(session, symbol, for_update=True)
    for name in names:
        prune_versions(session, name, "stock", keep=0, retention_days=0)
    # A model's row outlives it, and so shows that the stock was once here.
    if session.get(ModelRow, names[0]) is None:
        session.add(ModelRow(name=names[0], last_version=0, revision=0))
    session.delete(stock)
