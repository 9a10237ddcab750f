"""Whether a challenger is better than the model in service, on rows that neither has learned."""

import math
from dataclasses import dataclass

import numpy as np

from icfnn.model import Model
from icfnn.monitoring.rows import Outcomes
from icfnn.numerics.arrays import Floats
from icfnn.online.scoring import at_training
from icfnn.tables.table import Table

# The test rows are the latest. More would show a smaller gain, but keep more from being learned.
FEWEST_TEST_ROWS, TEST_SHARE, MOST_TEST_ROWS = 30, 0.25, 20_000
FEWEST_LEARNED_ROWS = 10
STANDARD_ERRORS = 1.645  # a one-sided test at 5%
# A smaller share of the loss is not worth new rules. Without it, a challenger that hardly differs
# would win by chance in one run of twenty, since its gains have so little noise.
LEAST_GAIN = 0.02


@dataclass(frozen=True)
class Comparison:
    """The two models' errors on the same rows."""

    rows: int
    metric: str  # RMSE, log loss or deviance
    served: float
    challenger: float
    standard_errors: float  # by which its gain exceeds the least that is worth having

    @property
    def is_better(self) -> bool:
        """Whether the challenger's gain is beyond chance."""
        return self.rows >= FEWEST_TEST_ROWS and self.standard_errors >= STANDARD_ERRORS


def n_test_rows(n_rows: int) -> int:
    """How many of the rows that the served model has not learned are kept for the comparison."""
    return min(max(FEWEST_TEST_ROWS, round(TEST_SHARE * n_rows)), MOST_TEST_ROWS)


def compare(served: Model, challenger: Model, table: Table) -> Comparison:
    """A paired test, in the served model's loss. The rows are in the order that they came."""
    outcomes, family = Outcomes.of(served, table), served.family
    assert outcomes is not None
    theirs = challenger.predictions(challenger.reader.from_table(table)[0][outcomes.rows])
    if served.classes:
        theirs = theirs[:, [challenger.classes.index(label) for label in served.classes]]
    y, weights, both = outcomes.y, outcomes.weights, (outcomes.predictions, theirs)
    metric = served.metrics.headline[0]
    before, after = (family.scores(y, p, weights)[metric.lower().replace(" ", "_")] for p in both)
    gains = (1 - _least_gain(served)) * family.losses(y, both[0]) - family.losses(y, both[1])
    is_noticeable = before - after > 1e-9 * np.abs(y).max() or after >= before
    return Comparison(len(y), metric, before, after, is_noticeable * _z_score(gains, weights))


def _least_gain(served: Model) -> float:
    """Less where a model explains less than it leaves, as any model of rare events does."""
    metrics = at_training(served).metrics
    explained = metrics.r2 if metrics.deviance is None else metrics.deviance_explained
    if metrics.log_loss is not None and metrics.commonest_log_loss:
        explained = 1 - metrics.log_loss / metrics.commonest_log_loss
    explained = min(max(explained or 0.0, 0.0), 0.5)
    return LEAST_GAIN * explained / (1 - explained)


def _z_score(gains: Floats, weights: Floats) -> float:
    """Of their mean. Neighbouring rows often err alike, so its error is Newey and West's.

    >>> round(_z_score(np.array([1.0, 3.0] * 50), np.ones(100)))
    20
    """
    gains, shares = gains / max(np.abs(gains).max(), 1e-300), weights / weights.sum()
    mean = float(shares @ gains)
    terms, lags = shares * (gains - mean), int(4 * (len(gains) / 100) ** (2 / 9))
    covariance = sum((1 - k / (lags + 1)) * (terms[k:] @ terms[:-k]) for k in range(1, lags + 1))
    return mean / math.sqrt(max(terms @ terms + 2 * max(covariance, 0), 1e-12))
