"""How the newest version of each model is doing, for those that have learned observations."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import exists, select
from sqlalchemy.orm import Session, aliased

from icfnn_server.versions.tables import VersionRow

# Each gauge's name, the field of `Status` that it shows, and its help.
_GAUGES = (
    (
        "running_rmse",
        "rmse",
        "The RMSE of a model's newest version on its latest observations, at most 500. Only a "
        "version that has learned from observations has the icfnn_model_ gauges.",
    ),
    (
        "expected_rmse",
        "expected_rmse",
        "The RMSE of a model's newest version on the rows held out in training.",
    ),
    (
        "running_log_loss",
        "log_loss",
        "The log loss of a classifier's newest version on its latest observations.",
    ),
    (
        "expected_log_loss",
        "expected_log_loss",
        "The log loss of a classifier's newest version on the rows held out in training.",
    ),
    (
        "degraded",
        "degraded",
        "1 if the error of a model's newest version on its latest observations is over 1.25 times "
        "that measured in training, by more than chance explains. Otherwise 0.",
    ),
    (
        "input_drift",
        "input_drift",
        "How far the inputs of a model's latest observations differ from those in training, for "
        "the input that differs most: from 0 (no more than chance) to 1 (no overlap).",
    ),
    (
        "outside_share",
        "outside_share",
        "The share of a model's latest observations that have a new category, or a number outside "
        "the range that it had learned.",
    ),
    (
        "observed_rows",
        "observed_rows",
        "Rows that a model's newest version has learned since training.",
    ),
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
