"""Prices that the user sends."""

from collections.abc import Iterable
from dataclasses import replace

from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn.forecasting.forecaster import check_history
from icfnn.forecasting.series import count_changed
from icfnn.limits import Limits
from icfnn.tables.prices import PriceFile, prices_from_records, read_prices
from icfnn.tables.prices.roles import CLOSES, meanings_of
from icfnn.tables.table import quote_some
from icfnn_server.database import Database, utc_now
from icfnn_server.errors import ConflictError
from icfnn_server.service import Service
from icfnn_server.stocks.calendars import refuse_future
from icfnn_server.stocks.catalog import find_stock, usable
from icfnn_server.stocks.changes import begin_change, finish_change
from icfnn_server.stocks.doubting import doubts_of_day, doubts_of_prices
from icfnn_server.stocks.history import store_prices
from icfnn_server.stocks.schedule import run_soon
from icfnn_server.stocks.schemas import PricesRead, PricesRequest
from icfnn_server.stocks.tables import StockRow, unpack
from icfnn_server.uploads.reading import ReadFields
from icfnn_server.web.bodies import Body


async def upload_prices(
    service: Service, symbol: str, body: Body, *, dry_run: bool = False
) -> PricesRead:
    file = await read_upload(service, body)
    return await run_in_threadpool(store_upload, service.database, symbol, file, dry_run=dry_run)


async def read_upload(service: Service, body: Body) -> PriceFile:
    """The prices in a request's file or JSON rows."""
    return await service.offload.run(body.size, _read, body, service.settings.limits)


def store_upload(
    database: Database, symbol: str, file: PriceFile, *, dry_run: bool = False
) -> PricesRead:
    """Lay the file over the stored history, and have the schedule forecast from it."""
    with database.read() as session:
        calendar = find_stock(session, symbol).calendar
    calendar.on(file.dates[-1].item())  # slow to load, so not first in the transaction
    with database.write() as session:
        read = add_prices(session, find_stock(session, symbol, for_update=True), file)
        if dry_run:
            session.rollback()
    return read


def add_prices(session: Session, stock: StockRow, file: PriceFile) -> PricesRead:
    """As `store_upload`, within a transaction that has locked the stock."""
    fresh = PriceSeries.of(file.dates, file.close, file.high, file.low)
    first, last = fresh.day(0), fresh.day(-1)
    refuse_future(last, utc_now())
    if stock.source != "upload":
        raise ConflictError(
            f"{stock.symbol} takes its prices from {stock.source}. "
            "To upload them, first set its source to 'upload'."
        )
    change = begin_change(session, stock)
    prices, notes = store_prices(session, stock, fresh)
    run_soon(stock)
    # The stock shows only the doubts that still bear on its forecast.
    doubts = doubts_of_day(last, stock.calendar) + doubts_of_prices(usable(prices), first, last)
    warnings = [*file.warnings, *notes, *doubts]
    many = f"{len(fresh):,} prices were uploaded, for {first} to {last}."
    summary = many if first < last else f"A price was uploaded for {last}."
    finish_change(session, stock, change, summary, warnings)
    try:
        check_history(usable(prices), stock.forecast_options)
    except InputError as shortfall:
        warnings.append(str(shortfall))
    return PricesRead(
        rows=len(fresh),
        first_date=first,
        last_date=last,
        first_close=fresh.close[0],
        last_close=fresh.close[-1],
        stored_rows=len(prices),
        replaced_rows=count_changed(unpack(change.bars), prices),
        warnings=list(dict.fromkeys(warnings + stock.warnings)),
    )


def _read(body: Body, limits: Limits) -> PriceFile:
    fields = body.parse(ReadFields, PricesRequest)
    if not isinstance(fields, PricesRequest):
        return read_prices(body.data, fields.read_options, limits=limits)
    file = prices_from_records(fields.prices, fields.read_options, limits=limits)
    names = dict.fromkeys(name for price in fields.prices for name in price)
    return replace(file, warnings=(*file.warnings, *_unused_fields(names)))


def _unused_fields(names: Iterable[str]) -> list[str]:
    roles = {name: meaning.role for name, meaning in meanings_of(names).items()}
    others = (name for name, role in roles.items() if role in (None, "open", "other"))
    unused = [name for name in others if "split" not in name.lower()]
    # Where no name says which is the date or the close, any field may have been read as that.
    if not unused or any({*roles.values()}.isdisjoint(each) for each in (("date", "time"), CLOSES)):
        return []
    return [
        f"Ignored {quote_some(unused)} in the prices. Only 'date', 'close', 'high' and 'low' are "
        "used, so check for a misspelt name."
    ]
