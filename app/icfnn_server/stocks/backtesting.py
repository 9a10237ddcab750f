"""A stock's backtest, as a job."""

from pydantic_core import to_jsonable_python
from sqlalchemy.orm import Session

from icfnn.forecasting import backtest
from icfnn.forecasting.walk_forward import backtest_rows
from icfnn_server.jobs.handlers import Outcome, Store, Work
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.tables import JobRow
from icfnn_server.settings import Settings
from icfnn_server.stocks.catalog import find_stock, has_changed, load_prices, model_names, usable
from icfnn_server.stocks.schemas import Backtest, BacktestRequest
from icfnn_server.stocks.tables import BacktestRow, pack


def enqueue_backtest(
    session: Session, symbol: str, request: BacktestRequest, settings: Settings
) -> JobRow:
    """Accept the job only if the stored prices reach far enough back."""
    lock_queue(session)
    stock = find_stock(session, symbol)
    prices = usable(load_prices(session, stock))
    backtest_rows(prices, stock.forecast_options, **request.model_dump(exclude={"refit_every"}))
    payload = {"symbol": stock.symbol, "request": request.model_dump(mode="json")}
    job = NewJob("backtest", payload, model=model_names(stock.symbol)[0])
    return enqueue(session, job, settings)


def run_backtest(work: Work) -> Store:
    request = BacktestRequest.model_validate(work.payload["request"])
    with work.database.read() as session:
        stock = find_stock(session, work.payload["symbol"])
        prices = usable(load_prices(session, stock))
    done = backtest(prices, stock.forecast_options, **request.model_dump(), progress=work.progress)
    result = to_jsonable_python(Backtest(**vars(done.scores), forecasts=done.forecasts))

    def store(session: Session) -> Outcome:
        current = find_stock(session, stock.symbol, for_update=True)
        if current.forecast_options.backtests_like(stock.forecast_options):
            session.merge(BacktestRow(symbol=stock.symbol, result=result, bars=pack(prices)))
        return Outcome(result | {"outdated": has_changed(session, current, prices)})

    return store
