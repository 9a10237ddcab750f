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


@router.put("/{symbol}", responses={201: {"model": Stock, "description": "The stock is new."}})
def put_stock(
    symbol: Symbol, response: Response, service: CurrentService, wanted: StockRequest | None = None
) -> Stock:
    """Follow a stock, or replace its options. Its first forecast follows by itself."""
    wanted = wanted or StockRequest()
    stock, is_new = watch_list.put_stock(service.database, service.settings, symbol, wanted)
    response.status_code = 201 if is_new else 200
    return stock


@router.post("/{symbol}/prices", openapi_extra=documented_body(ReadFields, PricesRequest))
async def upload_prices(
    symbol: Symbol, request: Request, service: CurrentService, trying: TryingQuery = _FOR_REAL
) -> PricesRead:
    """Add to the history of a stock whose source is `upload`. A date sent again is replaced."""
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
    """Set one day's price, whatever the source. Later fetches leave it as it is."""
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
    """Fetch, retrain and forecast now. Once a day has opened, its record stays as it is."""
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
    """Forecast each past day from the days before it, and score that beside yesterday's close."""
    span = wanted or BacktestRequest()
    job = await service.write(
        lambda session: enqueue_backtest(session, symbol, span, service.settings)
    )
    return await answer_with_job(request, service, job, wait=waiting.wait)


@router.get("")
def list_stocks(paging: PagingQuery, service: CurrentService) -> Page[Stock]:
    """By symbol, each with its newest forecast."""
    with service.database.read() as session:
        return catalog.list_stocks(session, paging)


@router.get("/{symbol}")
def get_stock(symbol: Symbol, service: CurrentService) -> Stock:
    with service.database.read() as session:
        return catalog.get_stock(session, symbol)


@router.get("/{symbol}/prices")
def list_prices(symbol: Symbol, wanted: DatedQuery, service: CurrentService) -> Page[Price]:
    """Newest first."""
    with service.database.read() as session:
        return catalog.list_prices(session, symbol, wanted)


@router.get("/{symbol}/forecast")
def get_forecast(symbol: Symbol, service: CurrentService) -> Forecast:
    """The forecast from the newest price. A warning says so if it is out of date."""
    with service.database.read() as session:
        return catalog.get_forecast(session, symbol)


@router.get("/{symbol}/forecasts")
def list_forecasts(symbol: Symbol, wanted: DatedQuery, service: CurrentService) -> Page[Forecast]:
    """One for each day, as the track record keeps it. Newest first."""
    with service.database.read() as session:
        return catalog.list_forecasts(session, symbol, wanted)


@router.get("/{symbol}/track-record")
def get_track_record(symbol: Symbol, service: CurrentService) -> TrackRecord:
    """How the forecasts that were made in time did, beside yesterday's close."""
    with service.database.read() as session:
        return catalog.get_track_record(session, symbol)


@router.get("/{symbol}/backtest")
def get_backtest(symbol: Symbol, service: CurrentService) -> Backtest:
    """The newest backtest that was run with the stock's present options."""
    with service.database.read() as session:
        return catalog.get_backtest(session, symbol)


@router.get("/{symbol}/changes")
def list_changes(symbol: Symbol, paging: PagingQuery, service: CurrentService) -> Page[PriceChange]:
    """The last uploads, corrections, removals and changes of source, newest first."""
    with service.database.read() as session:
        return changes.list_changes(session, symbol, paging)


@router.delete("/{symbol}/changes/{change_id}", status_code=204)
def undo_change(symbol: Symbol, change_id: ChangeId, service: CurrentService) -> None:
    """Undo the newest change. The one before it can then be undone too."""
    with service.database.write() as session:
        changes.undo_change(session, symbol, change_id)


@router.delete("/{symbol}/prices/{date}", status_code=204)
def remove_price(symbol: Symbol, date: Day, service: CurrentService) -> None:
    """Remove one day's price, whatever the source. Later fetches do not bring it back."""
    with service.database.write() as session:
        amending.remove_price(session, symbol, date)


@router.delete("/{symbol}/amendments/{date}", status_code=204)
def drop_amendment(symbol: Symbol, date: Day, service: CurrentService) -> None:
    """Take the price service's word again for a day that was corrected or removed."""
    with service.database.write() as session:
        amending.drop_amendment(session, symbol, date)


@router.delete("/{symbol}", status_code=204)
def delete_stock(symbol: Symbol, service: CurrentService) -> None:
    """Cancel its jobs, and delete its prices, forecasts and model versions without an alias."""
    with service.database.write() as session:
        watch_list.delete_stock(session, symbol)
