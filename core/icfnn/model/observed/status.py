"""How a model is doing on the outcomes that it has been sent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icfnn.families.base import Family
from icfnn.model.observed.drift import Clock, drift_by_input
from icfnn.model.observed.state import Online, Training
from icfnn.model.report import Report
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import Feature

# A short window notices a collapse soon, and a long one a slight decline.
WINDOWS = (20, 50, 150, 500)
STANDARD_ERRORS = 3.0
LEAST_WEIGHT = 10.0  # of a window, in training rows: rows of slight weight prove nothing alone


@dataclass(frozen=True)
class Status:
    """Every row was predicted before it was learned. The API describes the fields."""

    degraded: bool
    rmse: float
    mae: float
    expected_rmse: float
    recent_rows: int
    observed_rows: int
    updates: int
    interval_coverage: float
    outside_share: float
    input_drift: float
    feature_drift: dict[str, float]
    rules_added: int
    rules_retired: int
    log_loss: float | None = None  # of a classifier
    expected_log_loss: float | None = None
    deviance: float | None = None  # under the Poisson, gamma or Tweedie loss
    expected_deviance: float | None = None


def status_of(
    online: Online,
    report: Report,
    observed_rows: int,
    features: Sequence[Feature],
    family: Family,
    clocks: Sequence[Clock] = (),
) -> Status:
    actual, predicted = np.array(report.actual), np.array(report.predicted)
    weights, record = np.array(report.sample_weights), online.record
    degraded, figures = monitored(family, actual, predicted, weights, online.training)
    drifts = drift_by_input([each.name for each in features], record.inputs, clocks)
    return Status(
        degraded=degraded,
        expected_rmse=online.training.rmse,
        recent_rows=len(actual),
        observed_rows=observed_rows,
        updates=record.updates,
        interval_coverage=record.covered / record.recent,
        outside_share=record.outside / record.recent,
        input_drift=max(drifts.values()),
        feature_drift=drifts,
        rules_added=online.rules_added,
        rules_retired=online.rules_retired,
        **figures,
    )


def monitored(
    family: Family, actual: Floats, predicted: Floats, weights: Floats, training: Training
) -> tuple[bool, dict[str, Any]]:
    """Whether the latest losses are too large for chance, in them or in the training's figure.

    Also gives the family's figures for a `Status`.
    """
    losses, allowed, figures = monitored_losses(family, actual, predicted, weights, training)
    for size in WINDOWS if len(losses) >= WINDOWS[0] else ():
        window, total = losses[-size:], weights[-size:].sum()
        shares = weights[-size:] / total
        mean = shares @ window
        standard_error = np.linalg.norm(shares * (window - mean))
        if total >= LEAST_WEIGHT and mean - STANDARD_ERRORS * standard_error > allowed:
            return True, figures
    return False, figures


def monitored_losses(
    family: Family, actual: Floats, predicted: Floats, weights: Floats, training: Training
) -> tuple[Floats, float, dict[str, Any]]:
    """`Family.monitor`, against what training measured."""
    expected = replace(training.metrics, rmse=training.rmse)
    return family.monitor(actual, predicted, weights, expected, max(training.checked_rows, 1))
