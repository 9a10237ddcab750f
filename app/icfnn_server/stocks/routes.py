from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from icfnn_server.jobs.reports import ACCEPTED, answer_with_job
from icfnn_server.jobs.schemas import WaitingQuery
from icfnn_server.service import CurrentService
from icfnn_server.stocks import amending, catalog, changes, uploads, watch_list
from icfnn_server.stocks.backtesting import enqueue_backtest
from icfnn_server.stocks.schedule import enqueue_refresh
from icfnn_server.stocks.schemas import (
    Backtest,
    BacktestRequest,
    ChangeId,
    CorrectedPrice,
    Correction,
    DatedPaging,
    Day,
    Forecast,
    Price,
    PriceChange,
    PricesRead,
    PricesRequest,
    Stock,
    StockRequest,
    Symbol,
    TrackRecord,
    Trying,
)
from icfnn_server.uploads.reading import ReadFields
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.paging import Page, PagingQuery
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/stocks", tags=["stocks"], dependencies=NO_STRAY_QUERY)

DatedQuery = Annotated[DatedPaging, Query()]
TryingQuery = Annotated[Trying, Query()]
_FOR_REAL = Trying()


@router.put(
    "/{symbol}",
    summary="Add Or Change Stock",
    responses={201: {"model": Stock, "description": "The stock is new."}},
)
def put_stock(
    symbol: Symbol, response: Response, service: CurrentService, wanted: StockRequest | None = None
) -> Stock:
    """Add a stock to the watch list, or replace its options.

    Any option that you leave out returns to its default, except `source`. The service then fetches
    prices and forecasts by itself after each trading day.
    """
    wanted = wanted or StockRequest()
    stock, is_new = watch_list.put_stock(service.database, service.settings, symbol, wanted)
    response.status_code = 201 if is_new else 200
    return stock


@router.post("/{symbol}/prices", openapi_extra=documented_body(ReadFields, PricesRequest))
async def upload_prices(
    symbol: Symbol, request: Request, service: CurrentService, trying: TryingQuery = _FOR_REAL
) -> PricesRead:
    """Upload daily prices for a stock whose source is `upload`.

    Send a file as your broker exported it, or JSON `prices`. Uploading a date again replaces its
    price. A new forecast follows each upload.
    """
    body = await read_body(request)
    return await uploads.upload_prices(service, symbol, body, dry_run=trying.dry_run)


@router.put("/{symbol}/prices/{date}")
def correct_price(
    symbol: Symbol,
    date: Day,
    wanted: Correction,
    service: CurrentService,
    trying: TryingQuery = _FOR_REAL,
) -> CorrectedPrice:
    """Correct or add one day's price, whatever the stock's source.

    Later fetches from the price service do not overwrite it.
    """
    with service.database.write() as session:
        price = amending.correct_price(session, symbol, date, wanted)
        if trying.dry_run:
            session.rollback()
    return price


@router.post(
    "/{symbol}/refresh",
    response_model=Forecast,
    response_description="With `?wait=true`, the forecast.",
    responses=ACCEPTED,
)
async def refresh_stock(
    symbol: Symbol, request: Request, waiting: WaitingQuery, service: CurrentService
) -> Response:
    """Fetch a stock's prices, train its models and forecast now, as a job.

    If trading has already opened on the day that is forecast, the track record keeps any forecast
    that was made before the open.
    """
    job = await service.write(lambda session: enqueue_refresh(session, symbol, service.settings))
    return await answer_with_job(request, service, job, wait=waiting.wait)


@router.post(
    "/{symbol}/backtest",
    response_model=Backtest,
    response_description="With `?wait=true`, the backtest.",
    responses=ACCEPTED,
)
async def backtest_stock(
    symbol: Symbol,
    request: Request,
    waiting: WaitingQuery,
    service: CurrentService,
    wanted: BacktestRequest | None = None,
) -> Response:
    """Test a stock's forecasts on past days, as a job.

    Each day is forecast from only the prices before it. The errors are compared with those of
    assuming that the price stays the same.
    """
    span = wanted or BacktestRequest()
    job = await service.write(
        lambda session: enqueue_backtest(session, symbol, span, service.settings)
    )
    return await answer_with_job(request, service, job, wait=waiting.wait)


@router.get("")
def list_stocks(paging: PagingQuery, service: CurrentService) -> Page[Stock]:
    """List the stocks on the watch list, sorted by symbol, each with its newest forecast."""
    with service.database.read() as session:
        return catalog.list_stocks(session, paging)


@router.get("/{symbol}")
def get_stock(symbol: Symbol, service: CurrentService) -> Stock:
    """Get a stock's options, status, warnings and newest forecast."""
    with service.database.read() as session:
        return catalog.get_stock(session, symbol)


@router.get("/{symbol}/prices")
def list_prices(symbol: Symbol, wanted: DatedQuery, service: CurrentService) -> Page[Price]:
    """List a stock's stored prices, newest first. Those that look wrong are marked `suspect`."""
    with service.database.read() as session:
        return catalog.list_prices(session, symbol, wanted)


@router.get("/{symbol}/forecast")
def get_forecast(symbol: Symbol, service: CurrentService) -> Forecast:
    """Get the forecast that was made from a stock's newest price.

    It has a warning if the prices or options have changed since it was made.
    """
    with service.database.read() as session:
        return catalog.get_forecast(session, symbol)


@router.get("/{symbol}/forecasts")
def list_forecasts(symbol: Symbol, wanted: DatedQuery, service: CurrentService) -> Page[Forecast]:
    """List each day's forecast as the track record keeps it, newest first."""
    with service.database.read() as session:
        return catalog.list_forecasts(session, symbol, wanted)


@router.get("/{symbol}/track-record")
def get_track_record(symbol: Symbol, service: CurrentService) -> TrackRecord:
    """Get the accuracy of a stock's forecasts, compared with assuming no change in price.

    Only forecasts that were made in advance, from prices that look right, are scored.
    """
    with service.database.read() as session:
        return catalog.get_track_record(session, symbol)


@router.get("/{symbol}/backtest")
def get_backtest(symbol: Symbol, service: CurrentService) -> Backtest:
    """Get the result of a stock's newest backtest.

    It is marked `outdated` if the prices that it used have changed. Changing an option of the
    stock's model, other than `horizons`, discards it.
    """
    with service.database.read() as session:
        return catalog.get_backtest(session, symbol)


@router.get("/{symbol}/changes")
def list_changes(symbol: Symbol, paging: PagingQuery, service: CurrentService) -> Page[PriceChange]:
    """List the last ten uploads, corrections, removals and changes of source, newest first."""
    with service.database.read() as session:
        return changes.list_changes(session, symbol, paging)


@router.delete("/{symbol}/changes/{change_id}", status_code=204)
def undo_change(symbol: Symbol, change_id: ChangeId, service: CurrentService) -> None:
    """Undo the newest change to a stock's prices or source.

    The change before it can then be undone too. Any change but the newest gives 409.
    """
    with service.database.write() as session:
        changes.undo_change(session, symbol, change_id)


@router.delete("/{symbol}/prices/{date}", status_code=204)
def remove_price(symbol: Symbol, date: Day, service: CurrentService) -> None:
    """Remove one day's price, whatever the stock's source.

    Later fetches from the price service do not bring it back.
    """
    with service.database.write() as session:
        amending.remove_price(session, symbol, date)


@router.delete("/{symbol}/amendments/{date}", status_code=204, summary="Withdraw Correction")
def drop_amendment(symbol: Symbol, date: Day, service: CurrentService) -> None:
    """Withdraw your correction or removal of one day's price.

    The next fetch then restores the price service's own price for that day.
    """
    with service.database.write() as session:
        amending.drop_amendment(session, symbol, date)


@router.delete("/{symbol}", status_code=204)
def delete_stock(symbol: Symbol, service: CurrentService) -> None:
    """Delete a stock with its prices and forecasts. This cannot be undone.

    Its unfinished jobs are cancelled. The versions of its models are deleted too, unless they have
    an alias or logged predictions.
    """
    with service.database.write() as session:
        watch_list.delete_stock(session, symbol)
