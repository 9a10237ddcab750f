"""Figures read from the database at each scrape, and so the same in every process."""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from icfnn_server.answers.gauges import served_gauges
from icfnn_server.database import Database, utc_now
from icfnn_server.errors import DATABASE_AWAY
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.tables import JobRow, JobStatus
from icfnn_server.observations.gauges import observation_gauges
from icfnn_server.stocks.catalog import count_stale
from icfnn_server.versions.tables import VersionRow


def job_gauges(session: Session) -> Iterator[Metric]:
    # A series that is absent, where it should be 0, silences the alerts on it.
    counts = {(kind, status): 0 for kind in HANDLERS for status in get_args(JobStatus)}
    query = select(JobRow.kind, JobRow.status, func.count()).group_by(JobRow.kind, JobRow.status)
    counts |= {(kind, status): count for kind, status, count in session.execute(query)}
    jobs = GaugeMetricFamily(
        "icfnn_jobs", "Jobs in the database, including finished ones.", labels=["kind", "status"]
    )
    for labels, count in counts.items():
        jobs.add_metric(labels, count)
    yield jobs

    now = utc_now()
    due = select(func.min(func.coalesce(JobRow.not_before, JobRow.created_at)))
    earliest = session.scalar(due.where(JobRow.status == "queued")) or now
    yield GaugeMetricFamily(
        "icfnn_job_wait_seconds",
        "The longest current wait, in seconds, of any job that is due to run. If it keeps rising, "
        "there are too few workers or the broker is unreachable.",
        max((now - earliest).total_seconds(), 0),
    )


def model_gauges(session: Session) -> Iterator[Metric]:
    count = session.scalar(select(func.count(VersionRow.name.distinct())))
    yield GaugeMetricFamily("icfnn_models", "Stored models.", count)


def stock_gauges(session: Session) -> Iterator[Metric]:
    yield GaugeMetricFamily(
        "icfnn_stale_stocks",
        "Stocks whose latest price is overdue from their price service.",
        count_stale(session),
    )


GAUGES: tuple[Callable[[Session], Iterator[Metric]], ...] = (
    job_gauges,
    model_gauges,
    observation_gauges,
    served_gauges,
    stock_gauges,
)


def read_gauges(database: Database) -> list[Metric]:
    """A scrape matters most when the database is away, so that is a figure and not a failure."""
    try:
        with database.read() as session:
            gauges = [gauge for read in GAUGES for gauge in read(session)]
    except DATABASE_AWAY:
        gauges = []
    is_up = GaugeMetricFamily(
        "icfnn_database_up",
        "1 if the database answers, or 0 if it is unreachable. The other gauges are then absent.",
        bool(gauges),
    )
    return [*gauges, is_up]
