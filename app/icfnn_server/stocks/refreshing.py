"""The daily run of one stock: fetch, score, retrain, forecast."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from icfnn import forecasting
from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn.forecasting.forecaster import check_history
from icfnn.tables.table import counted
from icfnn_server.database import utc_now
from icfnn_server.errors import ServiceError, translate
from icfnn_server.jobs.claims import ClaimLostError
from icfnn_server.jobs.handlers import Outcome, RetryLaterError, Store, Work
from icfnn_server.models.registry import Draft, add_version, prune_versions
from icfnn_server.settings import Settings
from icfnn_server.stocks import catalog
from icfnn_server.stocks.calendars import TradingDay
from icfnn_server.stocks.feeds import Target
from icfnn_server.stocks.fetching import changed, update_prices
from icfnn_server.stocks.horizons import forecast_ahead
from icfnn_server.stocks.pauses import PausedError
from icfnn_server.stocks.schedule import plan_next_run
from icfnn_server.stocks.scoring import is_to_come
from icfnn_server.stocks.sources import SourceError
from icfnn_server.stocks.tables import ForecastRow, StockRow

_REVISED = (
    "This forecast was made again because the prices or options changed, but its day has opened, "
    "so it will not be scored. The track record keeps the forecast that was made before the open."
)


@dataclass(frozen=True)
class _Trained:
    forecast: forecasting.Forecast
    ahead: list[dict[str, Any]]
    from_suspect: bool
    inputs: dict[str, float]
    drafts: list[Draft]


def run_refresh(work: Work) -> Store:
    with work.database.read() as session:
        stock = catalog.find_stock(session, work.payload["symbol"])
        prices = catalog.usable(catalog.load_prices(session, stock))
    outage = None
    try:
        try:
            if stock.source != "upload":
                stock, prices = update_prices(work, stock, prices)
        except SourceError as error:
            if not (error.temporary and len(prices)):
                raise
            outage = error
        target, is_settled = _choose_day(work, stock, prices, outage)
        trained = None if is_settled else _train(work, stock, prices, target)
    except (ClaimLostError, RetryLaterError):
        raise
    except Exception as error:
        with work.write() as session:
            failure = _note_failure(_unchanged(session, stock), error)
        raise failure from error

    def store(session: Session) -> Outcome:
        current = _unchanged(session, stock)
        row = _current_forecast(session, current, target.day)
        if row is None:
            assert trained is not None  # a forecast that was settled stays so within an edition
            _withdraw_later_forecasts(session, current, target.day)
            row = _save(session, current, target, trained, work.settings)
        forecast = catalog.describe_forecast(row)
        if outage:
            forecast.warnings.append(str(_note_failure(current, outage)))
        else:
            plan_next_run(current)
        return Outcome(forecast.model_dump(mode="json"), row.version)

    return store


def _choose_day(
    work: Work, stock: StockRow, prices: PriceSeries, outage: SourceError | None
) -> tuple[Target, bool]:
    """And whether its forecast is made. An outage fails the run, unless a new one is of use."""
    if not outage:
        check_history(prices, stock.forecast_options)
    target = stock.feed.target(prices.day(-1), utc_now(), answered=not outage)
    with work.database.read() as session:
        is_settled = _current_forecast(session, stock, target.day) is not None
        current = select(ForecastRow).filter_by(symbol=stock.symbol, edition=stock.edition)
        has_current = session.scalar(select(current.exists()))
    if outage:
        is_idle = is_settled or (has_current and utc_now() >= stock.calendar.deadline(target.day))
        if is_idle or len(prices) < forecasting.days_needed(stock.forecast_options):
            raise outage
    return target, is_settled


def _current_forecast(session: Session, stock: StockRow, day: TradingDay) -> ForecastRow | None:
    """The day's forecast from the present prices and options."""
    query = select(ForecastRow).filter_by(symbol=stock.symbol, edition=stock.edition, date=day.date)
    return session.scalar(query)


def _is_on_record(session: Session, stock: StockRow, day: TradingDay) -> bool:
    """Whether the day has a forecast that was made in time, and can no longer be replaced."""
    row = session.get(ForecastRow, (stock.symbol, day.date, False))
    if row is None or row.after_the_fact:
        return False
    lacked_a_price = stock.last_date is not None and row.as_of < stock.last_date
    return utc_now() >= (stock.calendar.deadline(day) if lacked_a_price else day.opens)


def _train(work: Work, stock: StockRow, prices: PriceSeries, target: Target) -> _Trained:
    forecaster = forecasting.fit_forecaster(prices, stock.forecast_options, work.progress)
    models = zip(forecaster.models(), catalog.model_names(stock.symbol), strict=True)
    drafts = [Draft.of(model, name) for model, name in models]
    forecast, ahead = forecast_ahead(forecaster, prices, stock.calendar, target)
    from_suspect = bool(forecasting.check_prices(prices).suspect[-1])
    return _Trained(forecast, ahead, from_suspect, forecaster.inputs(prices), drafts)


def _save(
    session: Session, stock: StockRow, target: Target, trained: _Trained, settings: Settings
) -> ForecastRow:
    version, volatility_version = (add_version(session, d, "stock").version for d in trained.drafts)
    kept, days = settings.stock_versions_kept, settings.answer_retention_days
    for draft in trained.drafts:
        prune_versions(session, draft.name, "stock", kept, days)
    now, warnings = utc_now(), list(stock.warnings)
    if target.missed:
        warnings.append(
            f"This forecast lacks the prices of the last {counted(target.missed, 'trading day')}, "
            "so its intervals are wider. It is made again if they arrive in time."
        )
    session.execute(delete(ForecastRow).filter_by(symbol=stock.symbol, revised=True))
    if revised := _is_on_record(session, stock, target.day):
        warnings.append(_REVISED)
    row = ForecastRow(
        symbol=stock.symbol,
        date=target.day.date,
        revised=revised,
        **vars(trained.forecast),
        ahead=[each | {"actual": None} for each in trained.ahead],
        inputs=trained.inputs,
        version=version,
        volatility_version=volatility_version,
        edition=stock.edition,
        made_at=now,
        after_the_fact=revised or now >= stock.calendar.deadline(target.day),
        from_suspect=trained.from_suspect,
        made_from="suspect" if trained.from_suspect else None,
        warnings=warnings,
        actual=None,
        adjustment=1.0,
    )
    return session.merge(row)


def _withdraw_later_forecasts(session: Session, stock: StockRow, day: TradingDay) -> None:
    """After a change of calendar, there may be one that skips `day`."""
    later = select(ForecastRow).filter_by(symbol=stock.symbol).where(ForecastRow.date > day.date)
    for row in session.scalars(later).all():
        if is_to_come(row, stock.calendar):
            session.delete(row)


def _unchanged(session: Session, stock: StockRow) -> StockRow:
    current = catalog.find_stock(session, stock.symbol, for_update=True)
    if current.edition != stock.edition:
        raise changed(stock)
    return current


def _note_failure(stock: StockRow, error: Exception) -> Exception:
    """Note the failure on a locked stock, and return the error that its job should fail with."""
    # Even an unknown symbol is asked for again, since Yahoo says the same when it is ailing.
    retry = not isinstance(error, InputError)
    paused_until = error.until if isinstance(error, PausedError) else None
    if isinstance(error, SourceError):
        error = ServiceError(str(error), status=502 if error.temporary else 422)
    plan_next_run(stock, translate(error).detail, retry=retry, paused_until=paused_until)
    return error
