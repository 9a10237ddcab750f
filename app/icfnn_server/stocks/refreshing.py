"""The daily run of one stock: fetch, score, retrain, forecast."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn import forecasting
from icfnn.errors import InputError
from icfnn.forecasting import PriceSeries
from icfnn.forecasting.forecaster import check_history
from icfnn_server.database import utc_now
from icfnn_server.errors import ServiceError, translate
from icfnn_server.jobs.claims import ClaimLostError
from icfnn_server.jobs.handlers import Outcome, RetryLaterError, Store, Work
from icfnn_server.models.registry import Draft, add_version, prune_versions
from icfnn_server.stocks.calendars import DAY, TradingDay
from icfnn_server.stocks.catalog import describe_forecast, find_stock, load_prices, model_names
from icfnn_server.stocks.schedule import plan_next_run
from icfnn_server.stocks.sources import SourceError, fetch_prices
from icfnn_server.stocks.tables import ForecastRow, StockRow
from icfnn_server.stocks.watch_list import store_prices

_KEPT = "This forecast is from earlier prices or options. It stays, because its day has opened."


@dataclass(frozen=True)
class _Trained:
    forecast: forecasting.Forecast
    inputs: dict[str, float]
    drafts: list[Draft]


def run_refresh(work: Work) -> Store:
    with work.database.read() as session:
        stock = find_stock(session, work.payload["symbol"])
        prices = load_prices(session, stock)
    try:
        stock, prices = _update_prices(work, stock, prices)
        check_history(prices, stock.forecast_options)
        day = stock.calendar.after(prices.day(-1))
        with work.database.read() as session:
            is_settled = _settled_forecast(session, stock, day) is not None
        trained = None if is_settled else _train(work, stock, prices)
    except (ClaimLostError, RetryLaterError):
        raise
    except Exception as error:
        raise _record_failure(work, stock, error) from error

    def store(session: Session) -> Outcome:
        current = _unchanged(session, stock)
        row = _settled_forecast(session, current, day)
        if row is None:
            assert trained is not None  # a forecast that was settled stays so within an edition
            _withdraw_later_forecasts(session, current, day)
            row = _save(session, current, day, trained, work.settings.stock_versions_kept)
        plan_next_run(current)
        forecast = describe_forecast(row)
        if row.edition != current.edition:
            forecast.warnings.append(_KEPT)
        return Outcome(forecast.model_dump(mode="json"), row.version)

    return store


def _update_prices(
    work: Work, stock: StockRow, stored: PriceSeries
) -> tuple[StockRow, PriceSeries]:
    if stock.source == "upload":
        return stock, stored
    fresh = fetch_prices(
        stock.source,
        stock.symbol,
        stock.calendar,
        work.settings,
        utc_now(),
        since=stored.day(0) if len(stored) else None,
        # The schedule asks again later, which keeps no worker from the other stocks.
        attempts=1 if work.payload["scheduled"] else 3,
    )
    _refuse_truncated(stock, stored, fresh)
    work.progress(0.3)
    with work.database.write() as session:
        current = find_stock(session, stock.symbol, for_update=True)
        if current.source != stock.source:
            raise _changed(stock)
        return current, store_prices(session, current, fresh)[0]


def _refuse_truncated(stock: StockRow, stored: PriceSeries, fresh: PriceSeries) -> None:
    """Without the last stored days, a reply cannot show whether a split has restated them."""
    if len(stored) < 2:
        return
    starts_late = fresh.day(0) > stored.day(-2) and len(fresh) < len(stored)
    if starts_late or fresh.day(-1) < stored.day(-1):
        raise SourceError(
            f"{stock.source.title()} sent only {fresh.day(0)} to {fresh.day(-1)}, which lacks "
            f"the last stored days (up to {stored.day(-1)}), so the reply was not used."
        )


def _settled_forecast(session: Session, stock: StockRow, day: TradingDay) -> ForecastRow | None:
    """The day's forecast, unless it is outdated and there is still time to make it again."""
    row = session.get(ForecastRow, (stock.symbol, day.date))
    return row if row and (row.edition == stock.edition or utc_now() >= day.opens) else None


def _train(work: Work, stock: StockRow, prices: PriceSeries) -> _Trained:
    forecaster = forecasting.fit_forecaster(prices, stock.forecast_options, work.progress)
    models = zip(forecaster.models(), model_names(stock.symbol), strict=True)
    drafts = [Draft.of(model, name) for model, name in models]
    return _Trained(forecaster.forecast(prices), forecaster.inputs(prices), drafts)


def _save(
    session: Session, stock: StockRow, day: TradingDay, trained: _Trained, versions_kept: int
) -> ForecastRow:
    version, volatility_version = (add_version(session, d, "stock").version for d in trained.drafts)
    for draft in trained.drafts:
        prune_versions(session, draft.name, "stock", versions_kept)
    now = utc_now()
    row = ForecastRow(
        symbol=stock.symbol,
        date=day.date,
        **vars(trained.forecast),
        inputs=trained.inputs,
        version=version,
        volatility_version=volatility_version,
        edition=stock.edition,
        made_at=now,
        after_the_fact=now >= stock.calendar.deadline(day),
        warnings=stock.warnings,
        actual=None,
        adjustment=1.0,
    )
    return session.merge(row)


def _withdraw_later_forecasts(session: Session, stock: StockRow, day: TradingDay) -> None:
    """After a change of calendar, there may be one that skips `day`."""
    later = select(ForecastRow).filter_by(symbol=stock.symbol).where(ForecastRow.date > day.date)
    for row in session.scalars(later).all():
        if utc_now() < stock.calendar.after(row.date - DAY).opens:
            session.delete(row)


def _unchanged(session: Session, stock: StockRow) -> StockRow:
    current = find_stock(session, stock.symbol, for_update=True)
    if current.edition != stock.edition:
        raise _changed(stock)
    return current


def _changed(stock: StockRow) -> RetryLaterError:
    return RetryLaterError(f"{stock.symbol} was changed during the run.", timedelta())


def _record_failure(work: Work, stock: StockRow, error: Exception) -> Exception:
    """Note the failure on the stock, and return the error that its job should fail with."""
    # Even an unknown symbol is asked for again, since Yahoo says the same when it is ailing.
    retry = not isinstance(error, InputError)
    if isinstance(error, SourceError):
        error = ServiceError(str(error), status=502 if error.temporary else 422)
    with work.database.write() as session:
        plan_next_run(_unchanged(session, stock), translate(error).detail, retry=retry)
    return error
