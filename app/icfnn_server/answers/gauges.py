"""How each served version is doing on its latest rows."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy.orm import Session

from icfnn_server.answers.served import Served, served_versions

_GAUGES = {
    "rows": "The latest outcomes, at most 500, that the other figures rest on.",
    "rmse": "The error on those rows.",
    "expected_rmse": "The error that training measured on held-out rows.",
    "log_loss": "A classifier's log loss on those rows.",
    "expected_log_loss": "Its log loss at training.",
    "deviance": "The deviance on those rows, for counts and amounts.",
    "expected_deviance": "The deviance at training.",
    "interval_coverage": "The share of those rows inside their 90% interval or set.",
    "degraded": "1 if the error is well above the expected one.",
    "input_drift": "From 0 to 1, for the input that has moved furthest in the latest rows.",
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
