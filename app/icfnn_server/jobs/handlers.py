"""What a kind of job must provide.

A handler does the slow work outside any transaction, and returns a function that stores it.
That function runs in the transaction that marks the job succeeded. A handler may be run more
than once for one job, so anything else that it writes must be safe to repeat.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy.orm import Session

from icfnn_server.database import Database
from icfnn_server.jobs.claims import Claim, holding
from icfnn_server.settings import Settings

# By name, so that only a worker pays for importing them.
HANDLERS = {
    "train": "icfnn_server.models.training:run_training",
    "observe": "icfnn_server.observations.learning:run_observations",
    "upkeep": "icfnn_server.upkeep.running:run_upkeep",
    "refresh": "icfnn_server.stocks.refreshing:run_refresh",
    "backtest": "icfnn_server.stocks.backtesting:run_backtest",
}


@dataclass(frozen=True)
class Work:
    """One run of a job. `progress` takes 0 to 1, and raises once the job is cancelled."""

    payload: dict[str, Any]
    data: bytes
    attempt: int
    database: Database
    settings: Settings
    progress: Callable[[float], None]
    claim: Claim | None = None  # without one, a handler is being run outside the queue

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction along the way. It raises once the job is cancelled."""
        if self.claim is None:
            with self.database.write() as session:
                yield session
        else:
            with holding(self.database, self.claim) as (session, _):
                yield session


@dataclass(frozen=True)
class Outcome:
    result: dict[str, Any]
    version: int | None = None


Store = Callable[[Session], Outcome]
Handler = Callable[[Work], Store]


class RetryLaterError(Exception):
    """Raised by a handler to queue its job again. The job shows `reason` meanwhile."""

    def __init__(self, reason: str, delay: timedelta) -> None:
        super().__init__(reason)
        self.delay = delay
