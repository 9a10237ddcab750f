"""A stock's backtest, as a job."""

from pydantic_core import to_jsonable_python
from sqlalchemy.orm import Session

from icfnn.forecasting import backtest
from icfnn.forecasting.walk_forward import backtest_rows
from icfnn_server.jobs.handlers import Outcome, Store, Work
from icfnn_server.jobs.queue import NewJob, enqueue
from icfnn_server.jobs.tables import JobRow
from icfnn_server.settings import Settings
from icfnn_server.stocks.catalog import find_stock, load_prices, model_names
from icfnn_server.stocks.schemas import Backtest, BacktestRequest
from icfnn_server.stocks.tables import BacktestRow


def enqueue_backtest(
    session: Session, symbol: str, request: BacktestRequest, settings: Settings
) -> JobRow:
    """Accept the job only if the stored prices reach far enough back."""
    stock = find_stock(session, symbol)
    prices = load_prices(session, stock)
    backtest_rows(prices, stock.forecast_options, days=request.days, start=request.start)
    payload = {"symbol": stock.symbol, "request": request.model_dump(mode="json")}
    job = NewJob("backtest", payload, model=model_names(stock.symbol)[0])
    return enqueue(session, job, settings)


def run_backtest(work: Work) -> Store:
    request = BacktestRequest.model_validate(work.payload["request"])
    with work.database.read() as session:
        stock = find_stock(session, work.payload["symbol"])
        prices = load_prices(session, stock)
    done = backtest(prices, stock.forecast_options, **request.model_dump(), progress=work.progress)
    result = to_jsonable_python(Backtest(**vars(done.scores), forecasts=done.forecasts))

    def store(session: Session) -> Outcome:
        if find_stock(session, stock.symbol, for_update=True).options == stock.options:
            session.merge(BacktestRow(symbol=stock.symbol, result=result))
        return Outcome(result)

    return store
