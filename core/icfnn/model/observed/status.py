"""How a model is doing on the outcomes that it has been sent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.model.observed.state import Online, Training
from icfnn.model.report import Report, score
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import Feature

TOLERANCE = 1.25
# A short window notices a collapse soon, and a long one a slight decline.
WINDOWS = (20, 50, 150, 500)
STANDARD_ERRORS = 3.0
LEAST_WEIGHT = 10.0  # of a window, in training rows: rows of slight weight prove nothing alone
# An error counts as at most this many expected ones, so that no few wild rows raise the flag.
WILD = 4.0


@dataclass(frozen=True)
class Status:
    """Every row was predicted before it was learned. docs/online.md defines the fields."""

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


def status_of(
    online: Online, report: Report, observed_rows: int, features: Sequence[Feature]
) -> Status:
    actual, predicted = np.array(report.actual), np.array(report.predicted)
    expected, log_loss = online.training.metrics.log_loss, None
    weights = np.array(report.sample_weights)
    if expected is None:
        degraded = has_degraded(actual, predicted, online.training, weights)
    else:
        actual, surprises = np.ones(len(actual)), 0.0 - np.log(predicted)
        degraded = _has_lost_skill(surprises, weights, expected, online.training.checked_rows)
        log_loss = float(np.average(surprises, weights=weights))
    rmse, mae, _ = score(actual, predicted, weights)
    record = online.record
    drifts = {f.name: watch.drift() for f, watch in zip(features, record.inputs, strict=True)}
    return Status(
        degraded=degraded,
        rmse=rmse,
        mae=mae,
        expected_rmse=online.training.rmse,
        recent_rows=len(actual),
        observed_rows=observed_rows,
        updates=record.updates,
        interval_coverage=record.covered / record.recent,
        outside_share=record.outside / record.recent,
        input_drift=max(drifts.values()),
        feature_drift=dict(sorted(drifts.items(), key=lambda item: -item[1])),
        rules_added=online.rules_added,
        rules_retired=online.rules_retired,
        log_loss=log_loss,
        expected_log_loss=expected,
    )


def has_degraded(
    actual: Floats, predicted: Floats, training: Training, weights: Floats | None = None
) -> bool:
    """Whether the latest errors are too large for chance, in them or in the training's figure."""
    # For a model that is exact, rounding is no decline.
    expected = max(training.rmse, 1e-6 * float(actual.std()), 1e-12 * np.abs(actual).max(), 1e-150)
    squares = np.square(np.minimum(np.abs(predicted - actual), WILD * expected) / expected)
    allowed = TOLERANCE**2 * (1 + 3 * math.sqrt(2 / max(training.checked_rows, 1)))
    return _exceed(squares, np.ones(len(squares)) if weights is None else weights, allowed)


def _has_lost_skill(
    surprises: Floats, weights: Floats, expected: float, checked_rows: float
) -> bool:
    """The same for a classifier. The variance of a row's log loss is up to twice its mean."""
    rows = max(checked_rows, 1)
    allowed = TOLERANCE * (expected + 3 * math.sqrt(2 * (expected + 1 / rows) / rows))
    return _exceed(surprises, weights, allowed)


def _exceed(losses: Floats, weights: Floats, allowed: float) -> bool:
    for size in WINDOWS if len(losses) >= WINDOWS[0] else ():
        window, total = losses[-size:], weights[-size:].sum()
        shares = weights[-size:] / total
        mean = shares @ window
        standard_error = np.linalg.norm(shares * (window - mean))
        if total >= LEAST_WEIGHT and mean - STANDARD_ERRORS * standard_error > allowed:
            return True
    return False
