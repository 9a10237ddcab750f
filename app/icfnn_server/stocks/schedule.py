"""When each stock runs.

The schedule is a column: each run notes when the next is due, from the stock's own calendar.
APScheduler only looks for stocks that are due and queues them. So a run that was missed is simply
overdue, a change of the clocks moves nothing, and any number of processes can look at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.periodic import log_failure
from icfnn_server.settings import Settings
from icfnn_server.stocks.catalog import find_stock, model_names
from icfnn_server.stocks.feeds import LAST_TRIES
from icfnn_server.stocks.pauses import LONGEST_WAIT, backoff
from icfnn_server.stocks.tables import StockRow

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
            lock_queue(session)
            stocks = session.scalars(due.with_for_update(skip_locked=True)).all()
            for stock in stocks:
                _enqueue_scheduled(session, stock, settings, now)
        if len(stocks) < _BATCH:
            return


def enqueue_refresh(session: Session, symbol: str, settings: Settings) -> JobRow:
    """A run that a user asked for. It goes ahead of the scheduled ones."""
    lock_queue(session)
    symbol = find_stock(session, symbol).symbol
    job = NewJob("refresh", {"symbol": symbol, "scheduled": False}, model=model_names(symbol)[0])
    return enqueue(session, job, settings)


def run_soon(stock: StockRow) -> None:
    """Make a locked stock due, since its prices or options have changed."""
    stock.last_error, stock.failures = None, 0
    has_work = stock.source != "upload" or stock.last_date is not None
    stock.next_run_at = utc_now() if has_work else None


def plan_next_run(
    stock: StockRow,
    error: str | None = None,
    *,
    retry: bool = False,
    paused_until: datetime | None = None,
) -> None:
    """Note how a run ended. With `retry`, ask again sooner, waiting twice as long each time."""
    now = utc_now()
    stock.last_run_at, stock.last_error, stock.next_run_at = now, error, None
    if stock.source != "upload":
        feed = stock.feed
        published = feed.last_due(now)
        following = feed.calendar.after(published.date)
        last_tries = [feed.calendar.deadline(following) - lead for lead in LAST_TRIES]
        times = [feed.due(following)]
        if stock.last_date:
            stale_at = feed.stale_at(stock.last_date, now if retry else None)
            stock.stale_at = min(stale_at, stock.stale_at or stale_at) if retry else stale_at
        if not error and (
            not stock.last_date or feed.awaited(stock.last_date).date <= published.date
        ):
            stock.last_error = f"{stock.source.title()} has no close for {published.date} yet."
            retry = True
        if retry:
            times += [paused_until or now + backoff(stock.failures), *last_tries]
        elif published.assumed and stock.last_date and stock.last_date < published.date:
            times += [feed.due(published) + LONGEST_WAIT, last_tries[0]]  # in case it is no holiday
        stock.next_run_at = min(time for time in times if time > now)
    stock.failures = stock.failures + 1 if stock.last_error else 0


def _any_due(database: Database, now: datetime) -> bool:
    """Look first, so that an idle service never takes SQLite's one write lock."""
    with database.read() as session:
        return bool(session.scalar(select(exists().where(StockRow.next_run_at <= now))))


def _enqueue_scheduled(
    session: Session, stock: StockRow, settings: Settings, now: datetime
) -> None:
    # The run replaces this. It stands only if the job is cancelled, or its worker dies for good.
    stock.next_run_at = now + LONGEST_WAIT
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
