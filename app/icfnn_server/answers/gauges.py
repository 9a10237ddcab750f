"""How each served version is doing on its latest rows."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy.orm import Session

from icfnn_server.answers.served import Served, served_versions

_GAUGES = {
    "rows": "How many of a served version's latest outcomes, at most 500, its errors are measured "
    "on. A served version has an alias, or is a model's newest and never had one.",
    "rmse": "The root mean squared error (RMSE) of a served version on its latest outcomes.",
    "expected_rmse": "The RMSE of a served version on the rows held out in its training.",
    "log_loss": "The log loss of a served classifier on its latest outcomes.",
    "expected_log_loss": "The log loss of a served classifier on the rows held out in its "
    "training.",
    "deviance": "The deviance of a served model of counts or amounts on its latest outcomes.",
    "expected_deviance": "The deviance of a served model of counts or amounts on the rows held out "
    "in its training.",
    "interval_coverage": "The share of a served version's latest outcomes that fell inside their "
    "90% interval or set of labels.",
    "degraded": "1 if a served version's recent error is over 1.25 times that measured in "
    "training, by more than chance explains. Otherwise 0.",
    "input_drift": "How far a served version's latest inputs differ from those in training, for "
    "the input that differs most: from 0 (no more than chance) to 1 (no overlap).",
}


def served_gauges(session: Session) -> Iterator[Metric]:
    served = [(each, _figures(each)) for each in served_versions(session)]
    for field, meaning in _GAUGES.items():
        labels = ["model", "alias", "version"]
        gauge = GaugeMetricFamily(f"icfnn_served_{field}", meaning, labels=labels)
        for each, figures in served:
            if figures.get(field) is not None:
                gauge.add_metric([each.name, each.alias or "", str(each.version)], figures[field])
        yield gauge


def _figures(served: Served) -> dict[str, Any]:
    # A series that is absent, where it should be 0, silences the alerts on it.
    figures: dict[str, Any] = {"rows": 0, "degraded": 0}
    if watch := served.watch:
        drift = max(watch.drift.values()) if watch.drift else None
        figures |= watch.promise | (watch.health or {}) | {"input_drift": drift}
    return figures
