"""The watch list, and each stock's page."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy.orm import Session

from icfnn.forecasting import PriceSeries, ScoredForecast, check_prices, days_needed
from icfnn.forecasting.options import LEVEL_RANGE, MAX_HORIZON, MAX_LAGS
from icfnn.forecasting.series import same_prices
from icfnn.forecasting.walk_forward import DEFAULT_DAYS
from icfnn_server.dashboard.model_pages import PAGE_SIZE, Offset
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.database import utc_now
from icfnn_server.errors import ConflictError, NotFoundError
from icfnn_server.jobs.reports import list_jobs
from icfnn_server.jobs.schemas import JobFilter
from icfnn_server.service import CurrentService
from icfnn_server.stocks import catalog
from icfnn_server.stocks.changes import changes_of, dismiss_change
from icfnn_server.stocks.schemas import Ahead, ChangeId, DatedPaging, Forecast, Stock, StockRequest
from icfnn_server.stocks.tables import StockRow
from icfnn_server.stocks.uploads import add_prices, read_upload
from icfnn_server.stocks.watch_list import lock_stock, set_options
from icfnn_server.web.bodies import read_body
from icfnn_server.web.paging import Paging

router = APIRouter(prefix="/dashboard/stocks", route_class=PageRoute)

_PRICES_SHOWN = 10


class NewStock(StockRequest):
    symbol: str


@router.get("")
def show_stocks(request: Request, service: CurrentService, offset: Offset = 0) -> Response:
    with service.database.read() as session:
        stocks = catalog.list_stocks(session, Paging(limit=PAGE_SIZE, offset=offset))
    shown = {"total": stocks.total, "items": [_state(each) for each in stocks.items]}
    return render(request, "stocks.html", stocks=stocks, shown=shown)


@router.post("", status_code=201)
def add_stock(wanted: NewStock, service: CurrentService) -> Stock:
    """Unlike the API's PUT, this never replaces the options of a stock that is already there."""
    with service.database.write() as session:
        if stock := lock_stock(session, wanted.symbol):
            raise _taken(stock)
        set_options(session, service.settings, wanted.symbol, wanted)
        return catalog.get_stock(session, wanted.symbol)


@router.post("/with-prices", status_code=201)
async def add_stock_with_prices(symbol: str, request: Request, service: CurrentService) -> Stock:
    """Both are stored or neither is, and the same request may be sent again."""
    file = await read_upload(service, await read_body(request))
    fresh = PriceSeries.of(file.dates, file.close, file.high, file.low)

    def add(session: Session) -> Stock:
        stock = lock_stock(session, symbol) or set_options(
            session, service.settings, symbol, StockRequest(source="upload")
        )
        stored = catalog.load_prices(session, stock)
        if stock.source != "upload" or (len(stored) and not same_prices(stored, fresh)):
            raise _taken(stock)
        add_prices(session, stock, file)
        return catalog.get_stock(session, symbol)

    return await service.write(add)


@router.put("/{symbol}", status_code=204)
def change_options(symbol: str, wanted: StockRequest, service: CurrentService) -> None:
    """Unlike the API's PUT, this never brings back a stock that was removed."""
    with service.database.write() as session:
        if lock_stock(session, symbol) is None:
            raise NotFoundError(f"{symbol} is no longer on the watch list, so nothing was saved.")
        set_options(session, service.settings, symbol, wanted)


@router.post("/{symbol}/changes/{change_id}/dismiss", status_code=204)
def dismiss(symbol: str, change_id: ChangeId, service: CurrentService) -> None:
    """Take a change and its warnings from the top of the stock's page."""
    with service.database.write() as session:
        dismiss_change(session, symbol, change_id)


@router.get("/{symbol}")
def show_stock(
    symbol: str,
    request: Request,
    service: CurrentService,
    offset: Offset = 0,
    day: date | None = None,
) -> Response:
    """Its table of prices starts at `day`, or else at `offset`."""
    # A run is due, then a job, then a result. Read in that order, it cannot slip between the reads.
    with service.database.read() as session:
        try:
            row = catalog.find_stock(session, symbol)
        except NotFoundError:
            raise NotFoundError(f"{symbol.upper()} is not on the watch list.") from None
        next_run_at = row.next_run_at
    jobs = list_jobs(service, JobFilter(model=catalog.model_names(row.symbol)[0], limit=10))
    backtest = None
    with service.database.read() as session:
        stock = catalog.get_stock(session, symbol)
        stored = catalog.load_prices(session, row)
        offset = len(stored) - len(stored.through(day)) if day else offset
        rows = DatedPaging(limit=_PRICES_SHOWN, offset=min(offset, max(len(stored) - 1, 0)))
        table = catalog.list_prices(session, symbol, rows)
        forecasts = catalog.list_forecasts(session, symbol, DatedPaging(limit=1000)).items
        track_record = catalog.get_track_record(session, symbol)
        change = session.scalar(changes_of(row.symbol).limit(1))
        with suppress(NotFoundError):
            backtest = catalog.get_backtest(session, symbol)
    checked = check_prices(prices := catalog.usable(stored))
    suspect = prices[checked.suspect]
    newest = [stock.forecast] if stock.forecast else []
    # The record may also hold forecasts from prices that have since been removed.
    earlier = [f for f in forecasts[::-1] if f.as_of <= (stock.last_date or date.min)]
    days = max(len(prices) - days_needed(row.forecast_options), 1)
    return render(
        request,
        "stock.html",
        stock=stock,
        shown=_state(stock.model_copy(update={"next_run_at": next_run_at})),
        named_calendar=row.named_calendar,
        bounds={"lags": MAX_LAGS, "level": LEVEL_RANGE, "horizon": MAX_HORIZON, "days": days},
        usual_days=min(days, DEFAULT_DAYS),
        is_due=next_run_at is not None and next_run_at <= utc_now(),
        jobs=[job for job in jobs.items if job.finished_at is None],
        change=change,
        table=table,
        track_record=track_record,
        levels_differ=len({each.level for each in forecasts if each.actual is not None}) > 1,
        backtest=backtest,
        doubted_day=suspect.day(-1) if len(suspect) else stock.last_date,
        series={
            "dates": prices.dates.astype(str).tolist(),
            "closes": checked.prices.close.tolist(),
            "suspect": dict(zip(map(str, suspect.dates), suspect.close.tolist(), strict=True)),
            "forecasts": _points([*earlier, *(each for each in newest if each.revised)]),
            "newest": next(iter(_points(newest)), None),
            "backtest": _points(
                f for f in (backtest.forecasts if backtest else ()) if not f.suspect
            ),
        },
    )


def _taken(stock: StockRow) -> ConflictError:
    return ConflictError(f"{stock.symbol} is already on the watch list. Open it to change it.")


def _state(stock: Stock) -> dict[str, Any]:
    """What a page compares with the API's reply, to learn that it is out of date."""
    return stock.model_dump(mode="json", exclude={"forecast"})


def _points(forecasts: Iterable[Forecast | ScoredForecast]) -> list[dict[str, Any]]:
    """In today's prices, so that they lie on the history after a split."""
    points = []
    for each in forecasts:
        point = {"as_of": str(each.as_of), "uncounted": False}
        if isinstance(each, Forecast):
            factor, ahead = each.adjustment, each.ahead
            point["uncounted"] = each.after_the_fact or each.made_from is not None
        else:
            factor, ahead = 1.0, []
        points.append(
            point | _bounds(each, factor) | {"ahead": [_bounds(a, factor) for a in ahead]}
        )
    return points


def _bounds(day: Forecast | ScoredForecast | Ahead, factor: float) -> dict[str, Any]:
    prices = {name: getattr(day, name) for name in ("close", "lower", "upper", "actual")}
    return {"date": str(day.date)} | {name: p and p * factor for name, p in prices.items()}
