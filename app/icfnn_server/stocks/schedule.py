"""When each stock runs. Each run notes when the next is due, from the stock's own calendar."""

from contextlib import AbstractContextManager
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn_server.database import Database, utc_now
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.scheduling import enqueue_each, scheduling
from icfnn_server.jobs.tables import JobRow
from icfnn_server.settings import Settings
from icfnn_server.stocks.catalog import find_stock, model_names
from icfnn_server.stocks.feeds import LAST_TRIES
from icfnn_server.stocks.pauses import LONGEST_WAIT, backoff
from icfnn_server.stocks.tables import StockRow


def stock_schedule(database: Database, settings: Settings) -> AbstractContextManager[None]:
    """Queue the stocks that are due, and nothing else, until the block ends."""
    return scheduling(database, settings, enqueue_due)


def enqueue_due(database: Database, settings: Settings) -> None:
    """Failing stocks go last, so that their time-outs hold up no other."""
    due = select(StockRow).where(StockRow.next_run_at <= utc_now())
    due = due.order_by(StockRow.failures, StockRow.next_run_at)
    enqueue_each(database, settings, due, _scheduled_job)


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


def _scheduled_job(stock: StockRow) -> NewJob:
    # The run replaces this. It stands only if the job is cancelled, or its worker dies for good.
    stock.next_run_at = utc_now() + LONGEST_WAIT
    payload = {"symbol": stock.symbol, "scheduled": True}
    # However many stocks a source fails for, they take turns on one worker.
    key = f"retry {stock.source}" if stock.failures else None
    model = model_names(stock.symbol)[0]
    return NewJob("refresh", payload, model=model, serial_key=key, background=True)
