"""How well a model predicts rows that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np

from icfnn.numerics.arrays import Floats, rms

# With no more R² than this, or than chance gives, which input matters is a ranking of noise.
NOTHING_EXPLAINED = 0.02
DEGRADED = 1.25  # recent errors may be this many times the expected ones


@dataclass(frozen=True)
class Metrics:
    """A model's errors on held-out rows, in the target's units.

    R² and AUC are None where the held-out targets do not vary.

    For a classifier, a row's error is the probability that went to other classes, and the linear
    fit is logistic regression. Only a classifier has log losses, AUCs and accuracies.
    """

    rmse: float
    mae: float
    r2: float | None
    linear_rmse: float | None  # None for a classifier that has learned observations
    linear_mae: float | None
    linear_r2: float | None
    n_rows: int
    n_held_out: int
    log_loss: float | None = None
    auc: float | None = None
    accuracy: float | None = None
    logistic_log_loss: float | None = None
    logistic_auc: float | None = None
    logistic_accuracy: float | None = None
    # Of naming the commonest class, and giving each class its share of the training rows.
    commonest_log_loss: float | None = None
    commonest_auc: float | None = None
    commonest_accuracy: float | None = None
    # Only two classes have these. The last is the positive class's share of the rows.
    average_precision: float | None = None
    logistic_average_precision: float | None = None
    commonest_average_precision: float | None = None
    # Only the Poisson, gamma and Tweedie losses have these. With an exposure, every figure is
    # of rates, and each row counts by its exposure.
    deviance: float | None = None  # its mean
    null_deviance: float | None = None  # of the one rate that these rows have
    linear_deviance: float | None = None  # of a generalised linear model
    deviance_explained: float | None = None  # 1 − deviance / null_deviance
    gini: float | None = None
    mean_prediction: float | None = None
    balance: float | None = None  # the predictions' total ÷ the targets'
    # Only a forecaster has these, and it has no linear fit. They are of repeating the last season.
    seasonal_naive_rmse: float | None = None
    seasonal_naive_mae: float | None = None

    @property
    def headline(self) -> tuple[str, float]:
        """The name and the value of the figure by which models are compared. Less is better."""
        if self.deviance is not None:
            return "deviance", self.deviance
        return ("RMSE", self.rmse) if self.log_loss is None else ("log loss", self.log_loss)

    @property
    def explains_something(self) -> bool:
        if self.deviance is not None:  # rare events leave most of it unexplained in any model
            return (self.deviance_explained or 0) > 9 / max(self.n_held_out, 1)
        chance = max(self.n_held_out, 1) ** -0.5
        return self.r2 is not None and self.r2 > max(NOTHING_EXPLAINED, chance)


def score(
    actual: Floats, predicted: Floats, weights: Floats | None = None
) -> tuple[float, float, float | None]:
    """RMSE, MAE and R²."""
    errors = predicted - actual
    rmse = rms(errors, weights)
    deviation = rms(actual - np.average(actual, weights=weights), weights)
    mae = float(np.average(np.abs(errors), weights=weights))
    return rmse, mae, r_squared(rmse, deviation, np.abs(actual).max())


def gini(actual: Floats, predicted: Floats, weights: Floats | None = None) -> float | None:
    """Twice the area between the diagonal and the Lorenz curve of rows in order of prediction.

    >>> gini(np.array([0.0, 0, 0, 4]), np.array([1.0, 2, 3, 4])), gini(np.arange(4.0), np.ones(4))
    (0.75, 0.0)
    """
    weights = np.ones(len(actual)) if weights is None else weights
    ties = np.unique(predicted, return_inverse=True)[1]
    sizes, amounts = np.bincount(ties, weights), np.bincount(ties, weights * actual)
    if not amounts.any():
        return None
    return 1 - float(sizes @ (2 * np.cumsum(amounts) - amounts) / (sizes.sum() * amounts.sum()))


def r_squared(rmse: float, deviation: float, size: float) -> float | None:
    """None if targets of this size and standard deviation do not vary."""
    return 1 - (rmse / deviation) ** 2 if deviation > max(1e-14 * size, 1e-100 * rmse) else None


def pooled_rms(earlier: float, new: float, share: float) -> float:
    """Of two sets of rows together, of which the new one has this share."""
    return math.hypot(earlier * math.sqrt(1 - share), new * math.sqrt(share))


def pooled_mean(earlier: float | None, new: float, share: float) -> float:
    return (1 - share) * (earlier or 0.0) + share * new
