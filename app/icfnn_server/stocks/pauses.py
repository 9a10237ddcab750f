"""After a rate limit, every stock leaves the source alone, in every process."""

from datetime import datetime, timedelta

from sqlalchemy import delete
from sqlalchemy.orm import Session

from icfnn_server.database import lock, utc_now
from icfnn_server.stocks.sources import RateLimitError, SourceError
from icfnn_server.stocks.tables import PauseRow

_FIRST_WAIT = timedelta(minutes=5)
LONGEST_WAIT = timedelta(hours=2)


class PausedError(SourceError):
    def __init__(self, pause: PauseRow) -> None:
        until = f"{pause.until:%Y-%m-%d %H:%M} UTC"
        super().__init__(
            f"{pause.reason} No prices will be fetched from it, for any stock, before {until}."
        )
        self.until: datetime = pause.until


def backoff(failures: int) -> timedelta:
    """Twice as long after each failure in a row."""
    wait: timedelta = min(_FIRST_WAIT * 2 ** min(failures, 10), LONGEST_WAIT)
    return wait


def begin_pause(session: Session, source: str, error: RateLimitError) -> PauseRow:
    lock(session, f"pause {source}")
    now = utc_now()
    pause = session.get(PauseRow, source) or PauseRow(source=source, until=now, count=0)
    if pause.until <= now:  # or else another worker has just met the same limit
        pause.until = now + max(backoff(pause.count), error.wait(now))
        pause.count, pause.reason = pause.count + 1, str(error)
        session.add(pause)
    return pause


def forget_pause(session: Session, source: str) -> None:
    """The source answers again, so its next pause is a short one."""
    session.execute(delete(PauseRow).where(PauseRow.source == source, PauseRow.until <= utc_now()))
