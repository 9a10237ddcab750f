"""Add, change and remove stocks."""

from dataclasses import asdict

from sqlalchemy import delete
from sqlalchemy.orm import Session

from icfnn_server.database import Database, lock, utc_now
from icfnn_server.errors import InvalidError
from icfnn_server.jobs.queue import orphan_jobs
from icfnn_server.models.registry import prune_versions
from icfnn_server.settings import Settings
from icfnn_server.stocks import catalog
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.history import review, store_prices
from icfnn_server.stocks.schemas import Stock, StockRequest
from icfnn_server.stocks.symbols import normal_symbol
from icfnn_server.stocks.tables import BacktestRow, StockRow

__all__ = ["delete_stock", "put_stock", "run_soon", "store_prices"]


def put_stock(
    database: Database, settings: Settings, symbol: str, request: StockRequest
) -> tuple[Stock, bool]:
    """Add the stock, or give it these options. The flag says whether it is new."""
    symbol = normal_symbol(symbol)
    if request.source == "tiingo" and not settings.tiingo_key:
        raise InvalidError("Tiingo needs a key: set ICFNN_TIINGO_KEY and restart the service.")
    calendar = Calendar.named(request.calendar).name if request.calendar else None
    options = request.options
    with database.write() as session:
        lock(session, f"stock {symbol}")
        earlier = session.get(StockRow, symbol, with_for_update=True)
        stock = earlier or StockRow(symbol=symbol, options={})
        # Going back to the default would lay Yahoo's prices over those that were uploaded.
        source = request.source or stock.source or "yahoo"
        if not options.backtests_like(stock.forecast_options):
            session.execute(delete(BacktestRow).filter_by(symbol=symbol))
        present = stock.source, stock.named_calendar, stock.forecast_options
        if present != (source, calendar, options):
            if source != stock.source:
                stock.amended = []
            stock.source, stock.named_calendar, stock.options = source, calendar, asdict(options)
            review(stock, catalog.load_prices(session, stock))
            run_soon(stock)
            session.add(stock)
        return catalog.get_stock(session, symbol), earlier is None


def delete_stock(session: Session, symbol: str) -> None:
    """Its jobs, prices, forecasts and model versions go with it, but for versions with an alias."""
    orphan_jobs(session, catalog.model_names(normal_symbol(symbol))[0], ("refresh", "backtest"))
    stock = catalog.find_stock(session, symbol, for_update=True)
    for name in catalog.model_names(stock.symbol):
        prune_versions(session, name, "stock", keep=0)
    session.delete(stock)


def run_soon(stock: StockRow) -> None:
    stock.last_error, stock.failures = None, 0
    has_work = stock.source != "upload" or stock.last_date is not None
    stock.next_run_at = utc_now() if has_work else None
