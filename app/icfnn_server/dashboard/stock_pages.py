"""The watch list, and each stock's page."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from icfnn.forecasting import ScoredForecast, check_prices
from icfnn.forecasting.options import LEVEL_RANGE, MAX_HORIZON, MAX_LAGS
from icfnn_server.dashboard.model_pages import PAGE_SIZE, Offset
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.database import utc_now
from icfnn_server.errors import ConflictError, NotFoundError
from icfnn_server.jobs.reports import list_jobs
from icfnn_server.jobs.schemas import JobFilter
from icfnn_server.service import CurrentService
from icfnn_server.stocks import catalog
from icfnn_server.stocks.schemas import Ahead, DatedPaging, Forecast, Stock, StockRequest
from icfnn_server.stocks.watch_list import put_stock
from icfnn_server.web.paging import Paging

router = APIRouter(prefix="/dashboard/stocks", route_class=PageRoute)


class NewStock(StockRequest):
    symbol: str


@router.get("")
def show_stocks(request: Request, service: CurrentService, offset: Offset = 0) -> Response:
    with service.database.read() as session:
        stocks = catalog.list_stocks(session, Paging(limit=PAGE_SIZE, offset=offset))
    return render(request, "stocks.html", stocks=stocks)


@router.post("", status_code=201)
def add_stock(wanted: NewStock, service: CurrentService) -> Stock:
    """Unlike the API's PUT, this never replaces the options of a stock that is already there."""
    with service.database.read() as session, suppress(NotFoundError):
        symbol = catalog.find_stock(session, wanted.symbol).symbol
        raise ConflictError(f"{symbol} is already on the watch list. Open it to change it.")
    return put_stock(service.database, service.settings, wanted.symbol, wanted)[0]


@router.get("/{symbol}")
def show_stock(symbol: str, request: Request, service: CurrentService) -> Response:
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
        prices = catalog.usable(catalog.load_prices(session, row))
        forecasts = catalog.list_forecasts(session, symbol, DatedPaging(limit=1000)).items
        track_record = catalog.get_track_record(session, symbol)
        with suppress(NotFoundError):
            backtest = catalog.get_backtest(session, symbol)
    checked = check_prices(prices)
    suspect = prices[checked.suspect]
    return render(
        request,
        "stock.html",
        stock=stock,
        named_calendar=row.named_calendar,
        bounds={"lags": MAX_LAGS, "level": LEVEL_RANGE, "horizon": MAX_HORIZON},
        due_since=next_run_at if next_run_at and next_run_at <= utc_now() else None,
        jobs=[job for job in jobs.items if job.finished_at is None],
        track_record=track_record,
        backtest=backtest,
        doubted_day=suspect.day(-1) if len(suspect) else stock.last_date,
        series={
            "dates": prices.dates.astype(str).tolist(),
            "closes": checked.prices.close.tolist(),
            "suspect": dict(zip(map(str, suspect.dates), suspect.close.tolist(), strict=True)),
            "forecasts": _points(reversed(forecasts)),
            "backtest": _points(
                f for f in (backtest.forecasts if backtest else ()) if not f.suspect
            ),
        },
    )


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
