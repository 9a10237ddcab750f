"""Chores of the queue. Any number of processes may do them at once."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from sqlalchemy import select

from icfnn_server.alerts.raising import forget_alerts
from icfnn_server.database import Database, utc_now
from icfnn_server.jobs.claims import record_death
from icfnn_server.jobs.queue import forget_jobs
from icfnn_server.jobs.tables import JobRow
from icfnn_server.periodic import every
from icfnn_server.settings import Settings

LOOKS_PER_LEASE = 10


class LeaseWatch:
    """Starts again the jobs whose workers have gone silent.

    The time alone would condemn healthy jobs: every lease runs out while the database is away, and
    machines' clocks differ. So a lease must also be seen to stand still, for its whole length.
    """

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._sightings: Counter[tuple[str, datetime | None]] = Counter()

    def look(self) -> None:
        with self._database.read() as session:
            running = select(JobRow.id, JobRow.lease_until).filter_by(status="running")
            leases = [(job_id, until) for job_id, until in session.execute(running)]
        self._sightings = Counter({lease: self._sightings[lease] + 1 for lease in leases})
        for (job_id, until), count in self._sightings.items():
            if count > LOOKS_PER_LEASE and until is not None and until < utc_now():
                self._recover(job_id, until)

    def _recover(self, job_id: str, until: datetime) -> None:
        query = select(JobRow).filter_by(id=job_id, lease_until=until)
        with self._database.write() as session:
            if job := session.scalar(query.with_for_update(skip_locked=True)):
                cause = "The process that ran it stopped answering."
                record_death(session, job, cause, self._settings)


@contextmanager
def queue_upkeep(database: Database, settings: Settings) -> Iterator[None]:
    def forget_old_jobs() -> None:
        before = utc_now() - timedelta(days=settings.job_retention_days)
        with database.write() as session:
            forget_jobs(session, before)
            forget_alerts(session, before)

    leases = LeaseWatch(database, settings)
    with (
        every(settings.job_lease_seconds / LOOKS_PER_LEASE, leases.look),
        every(600, forget_old_jobs),
    ):
        yield
