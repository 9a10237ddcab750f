"""A model's errors as sums that add up, so that any period's figures are quick to find."""

import math
from dataclasses import dataclass

import numpy as np

from icfnn.families.class_scores import area
from icfnn.families.tally import EDGES
from icfnn.model import Model
from icfnn.model.observed.status import LEAST_WEIGHT, STANDARD_ERRORS, WINDOWS, monitored_losses
from icfnn.monitoring.rows import Outcomes
from icfnn.numerics.arrays import Floats
from icfnn.online.scoring import at_training

# The figures of `Family.scores` that are means over rows. One that a family lacks is NaN.
_MEANS = ("mae", "log_loss", "accuracy", "deviance", "mean_prediction")
_SUMS = (
    *(
        "rows",
        "intervals",
        "covered",
        "weight",
        "squared_error",
        "target",
        "squared_target",
        *_MEANS,
    ),
    # Of each row's loss as a share of the most that its mean may be, and for its standard error.
    *("excess", "weight2", "weight2_excess", "weight2_excess2"),
)


@dataclass(frozen=True)
class Errors:
    """Of some rows with outcomes. The figures are defined as in `Metrics`."""

    rmse: float
    mae: float
    r2: float | None
    log_loss: float | None
    accuracy: float | None
    auc: float | None  # of two classes, with the probabilities in bins
    deviance: float | None
    balance: float | None
    interval_coverage: float
    degraded: bool  # the mean loss is above what training promised, beyond chance

    @classmethod
    def of(cls, sums: Floats) -> "Errors":
        """From a sum of `sum_errors`."""
        total = dict(zip(_SUMS, sums.tolist(), strict=False))
        weight = total["weight"]
        mean = {name: value / weight for name, value in total.items()}
        known = {name: None if math.isnan(mean[name]) else mean[name] for name in _MEANS}
        variance = mean["squared_target"] - mean["target"] ** 2
        varies = known["log_loss"] is None and variance > 1e-10 * mean["squared_target"]
        excess, predicted = mean["excess"], known["mean_prediction"]
        squares = total["weight2_excess2"] - 2 * excess * total["weight2_excess"]
        standard_error = math.sqrt(max(squares + excess * excess * total["weight2"], 0)) / weight
        is_enough = total["rows"] >= WINDOWS[0] and weight >= LEAST_WEIGHT
        by_probability = sums[len(_SUMS) :].reshape(2, -1)
        return cls(
            rmse=math.sqrt(mean["squared_error"]),
            mae=mean["mae"],
            r2=1 - mean["squared_error"] / variance if varies else None,
            log_loss=known["log_loss"],
            accuracy=known["accuracy"],
            auc=area(*by_probability),
            deviance=known["deviance"],
            balance=predicted / mean["target"] if predicted and mean["target"] > 0 else None,
            interval_coverage=total["covered"] / total["intervals"],
            degraded=is_enough and excess - STANDARD_ERRORS * standard_error > 1,
        )


def sum_errors(model: Model, outcomes: Outcomes) -> Floats:
    """The `_SUMS`, and then for two classes the rows of each at every probability."""
    family, y, predictions, weights = (
        model.family,
        outcomes.y,
        outcomes.predictions,
        outcomes.weights,
    )
    scores, weight = family.scores(y, predictions, weights), float(weights.sum())
    plotted = family.plotted(y, predictions)
    losses, allowed, _ = monitored_losses(family, y, plotted, weights, at_training(model))
    excess = (losses / max(allowed, 1e-100)).clip(max=1e100)
    sums = {name: weight * scores.get(name, math.nan) for name in _MEANS} | {
        "rows": len(y),
        "intervals": outcomes.interval_weights.sum(),
        "covered": outcomes.interval_weights[outcomes.is_covered].sum(),
        "weight": weight,
        "squared_error": weight * scores["rmse"] ** 2,
        "target": weights @ y,
        "squared_target": weights @ (y * y),
        "excess": weights @ excess,
        "weight2": weights @ weights,
        "weight2_excess": (weights * weights) @ excess,
        "weight2_excess2": np.square(weights * excess).sum(),
    }
    tally = family.tally(y, predictions, weights) if family.n_classes == 2 else None
    by_probability = tally.counts.reshape(2 * len(EDGES)) if tally else ()
    return np.array([*(sums[name] for name in _SUMS), *by_probability], dtype=np.float64)
