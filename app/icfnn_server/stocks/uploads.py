"""Prices that the user sends."""

from starlette.concurrency import run_in_threadpool

from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries, check_prices
from icfnn.forecasting.checking.doubts import warnings_of
from icfnn.forecasting.forecaster import check_history
from icfnn.limits import Limits
from icfnn.tables.prices import PriceFile, prices_from_records, read_prices
from icfnn_server.database import Database, utc_now
from icfnn_server.errors import ConflictError
from icfnn_server.service import Service
from icfnn_server.stocks.calendars import refuse_future
from icfnn_server.stocks.catalog import find_stock, usable
from icfnn_server.stocks.history import store_prices
from icfnn_server.stocks.schemas import PricesRead, PricesRequest
from icfnn_server.stocks.watch_list import run_soon
from icfnn_server.uploads.reading import ReadFields
from icfnn_server.web.bodies import Body


async def upload_prices(service: Service, symbol: str, body: Body) -> PricesRead:
    file = await service.offload.run(body.size, _read, body, service.settings.limits)
    return await run_in_threadpool(store_upload, service.database, symbol, file)


def store_upload(database: Database, symbol: str, file: PriceFile) -> PricesRead:
    """Lay the file over the stored history, and have the schedule forecast from it."""
    fresh = PriceSeries.of(file.dates, file.close, file.high, file.low)
    refuse_future(fresh.day(-1), utc_now())
    with database.read() as session:
        calendar = find_stock(session, symbol).calendar
    # Asked before the transaction, since a calendar takes a moment to load.
    warnings = [*file.warnings, *calendar.too_early(fresh.day(-1), utc_now())]
    with database.write() as session:
        stock = find_stock(session, symbol, for_update=True)
        if stock.source != "upload":
            raise ConflictError(
                f"{stock.symbol} takes its prices from {stock.source}. "
                "To upload them, first set its source to 'upload'."
            )
        prices, changes = store_prices(session, stock, fresh)
        run_soon(stock)
    try:
        check_history(usable(prices), stock.forecast_options)
    except InputError as shortfall:
        warnings.append(str(shortfall))
    # The stock shows only the doubts that still bear on its forecast.
    doubts = [d for d in check_prices(usable(prices)).doubts() if d.last >= fresh.day(0)]
    return PricesRead(
        rows=len(fresh),
        first_date=fresh.day(0),
        last_date=fresh.day(-1),
        first_close=fresh.close[0],
        last_close=fresh.close[-1],
        stored_rows=len(prices),
        warnings=list(dict.fromkeys(warnings + changes + warnings_of(doubts) + stock.warnings)),
    )


def _read(body: Body, limits: Limits) -> PriceFile:
    fields = body.parse(ReadFields, PricesRequest)
    if isinstance(fields, PricesRequest):
        return prices_from_records(fields.prices, fields.read_options, limits=limits)
    return read_prices(body.data, fields.read_options, limits=limits)
