"""How the newest version of each model is doing, for those that have learned observations."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import exists, select
from sqlalchemy.orm import Session, aliased

from icfnn_server.versions.tables import VersionRow

# Each gauge's name, the field of `Status` that it shows, and its help.
_GAUGES = (
    ("running_rmse", "rmse", "The error on the latest observed rows."),
    ("expected_rmse", "expected_rmse", "The out-of-sample error at training."),
    ("running_log_loss", "log_loss", "A classifier's log loss on the latest observed rows."),
    ("expected_log_loss", "expected_log_loss", "Its out-of-sample log loss at training."),
    ("degraded", "degraded", "1 if the running error is well above the expected one."),
    ("input_drift", "input_drift", "From 0 to 1, for the input that has moved furthest."),
    ("outside_share", "outside_share", "The share of recent rows outside the data learned."),
    ("observed_rows", "observed_rows", "Rows learned since training."),
)


def observation_gauges(session: Session) -> Iterator[Metric]:
    later = aliased(VersionRow)
    is_newest = ~exists().where(later.name == VersionRow.name, later.version > VersionRow.version)
    query = select(VersionRow.name, VersionRow.summary).where(
        VersionRow.origin.in_(("observations", "imported", "threshold", "upkeep")), is_newest
    )
    statuses = {name: summary.get("online") for name, summary in session.execute(query)}
    for suffix, field, meaning in _GAUGES:
        gauge = GaugeMetricFamily(f"icfnn_model_{suffix}", meaning, labels=["model"])
        for name, status in statuses.items():
            if status and status.get(field) is not None:
                gauge.add_metric([name], status[field])
        yield gauge
