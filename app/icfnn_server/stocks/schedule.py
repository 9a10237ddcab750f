"""When each stock runs.

The schedule is a column: each run notes when the next is due, from the stock's own calendar.
APScheduler only looks for stocks that are due and queues them. So a run that was missed is simply
overdue, a change of the clocks moves nothing, and any number of processes can look at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY
from icfnn_server.jobs.queue import NewJob, enqueue
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.periodic import log_failure
from icfnn_server.settings import Settings
from icfnn_server.stocks.catalog import find_stock, model_names
from icfnn_server.stocks.sources import PUBLICATION_DELAY
from icfnn_server.stocks.tables import StockRow

_FIRST_RETRY = timedelta(minutes=5)
_LONGEST_RETRY = timedelta(hours=2)
_BATCH = 50  # stocks queued in one transaction


@contextmanager
def stock_schedule(database: Database, settings: Settings) -> Iterator[None]:
    """Queue the stocks that are due: now, and from then on until the block ends."""
    if not settings.schedule_seconds:
        yield
        return
    from apscheduler.schedulers.background import BackgroundScheduler

    def look() -> None:
        try:
            enqueue_due(database, settings)
        except DATABASE_AWAY as error:
            log_failure("Queueing stocks", error)

    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(
        look,
        "interval",
        seconds=settings.schedule_seconds,
        next_run_time=utc_now(),
        misfire_grace_time=None,
    )
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()


def enqueue_due(database: Database, settings: Settings) -> None:
    """Failing stocks go last, so that their time-outs hold up no other."""
    now = utc_now()
    due = select(StockRow).where(StockRow.next_run_at <= now).limit(_BATCH)
    due = due.order_by(StockRow.failures, StockRow.next_run_at)
    while _any_due(database, now):
        with database.write() as session:
            stocks = session.scalars(due.with_for_update(skip_locked=True)).all()
            for stock in stocks:
                _enqueue_scheduled(session, stock, settings, now)
        if len(stocks) < _BATCH:
            return


def enqueue_refresh(session: Session, symbol: str, settings: Settings) -> JobRow:
    """A run that a user asked for. It goes ahead of the scheduled ones."""
    symbol = find_stock(session, symbol).symbol
    job = NewJob("refresh", {"symbol": symbol, "scheduled": False}, model=model_names(symbol)[0])
    return enqueue(session, job, settings)


def plan_next_run(stock: StockRow, error: str | None = None, *, retry: bool = False) -> None:
    """Note how a run ended. With `retry`, ask again sooner, waiting twice as long each time."""
    now = utc_now()
    stock.last_run_at, stock.last_error, stock.next_run_at = now, error, None
    if stock.source != "upload":
        delay, calendar = PUBLICATION_DELAY[stock.source], stock.calendar
        published = calendar.last_closed(now - delay).date
        if not error and (stock.last_date is None or stock.last_date < published):
            stock.last_error = f"{stock.source.title()} has no close for {published} yet."
            retry = True
        stock.next_run_at = calendar.after(published).closes + delay
        if retry:
            pause = min(_FIRST_RETRY * 2 ** min(stock.failures, 10), _LONGEST_RETRY)
            stock.next_run_at = min(stock.next_run_at, now + pause)
    stock.failures = stock.failures + 1 if stock.last_error else 0


def _any_due(database: Database, now: datetime) -> bool:
    """Look first, so that an idle service never takes SQLite's one write lock."""
    with database.read() as session:
        return bool(session.scalar(select(exists().where(StockRow.next_run_at <= now))))


def _enqueue_scheduled(
    session: Session, stock: StockRow, settings: Settings, now: datetime
) -> None:
    # The run replaces this. It stands only if the job is cancelled, or its worker dies for good.
    stock.next_run_at = now + _LONGEST_RETRY
    model = model_names(stock.symbol)[0]
    waiting = exists().where(
        JobRow.status.in_(UNFINISHED), JobRow.background, JobRow.model == model
    )
    if not session.scalar(select(waiting)):
        payload = {"symbol": stock.symbol, "scheduled": True}
        # However many stocks a source fails for, they take turns on one worker.
        key = f"retry {stock.source}" if stock.failures else None
        job = NewJob("refresh", payload, model=model, serial_key=key, background=True)
        enqueue(session, job, settings)
