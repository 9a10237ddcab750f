"""Conformal intervals whose width follows the noise.

A small log-linear model gives the expected size of the error at each row. Out-of-sample errors
divided by it are the scores, and an interval is that size times a quantile of the scores.
"""

import math
from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats, Indices, Vector, require, require_array, spread
from icfnn.errors import InputError

MAX_SCORES = 1999
PENALTIES = (1e9, 1000.0, 100.0, 10.0)
FOLDS = 5


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")


@dataclass(frozen=True, eq=False)
class Intervals:
    prediction_mean: float
    prediction_scale: float
    weights: Vector  # of the logarithm of the error's size, on `_terms`
    least: float  # bounds of that logarithm
    most: float
    scores: Vector  # ascending

    def error_sizes(self, x: Floats, predictions: Floats) -> Floats:
        terms = _terms(x, (predictions - self.prediction_mean) / self.prediction_scale)
        return np.exp(np.minimum(np.maximum(terms @ self.weights, self.least), self.most))

    def quantile(self, level: float) -> tuple[float, list[str]]:
        """The multiple of the error's size that covers `level`, and a warning if none does."""
        check_level(level)
        n = len(self.scores)
        rank = max(math.ceil((n + 1) * level - 1e-9), 1)
        if rank <= n:
            return float(self.scores[rank - 1]), []
        return float(self.scores[-1]), [
            f"This model has too few calibration rows for level {level}. The widest interval "
            f"that it can vouch for is given, of level {n / (n + 1):.4g}."
        ]

    def check(self, n_inputs: int) -> None:
        require_array("the intervals' weights", self.weights, (2 * n_inputs + 5,))
        require_array("scores", self.scores, (len(self.scores),), 1e50)
        require(len(self.scores), "the intervals have no scores")
        require((np.diff(self.scores, prepend=0) >= 0).all(), "scores do not ascend from 0")
        require(self.least <= self.most <= 300, "the intervals' bounds are out of order")
        require(self.prediction_scale > 1e-150, "prediction_scale is not positive")
        require(abs(self.prediction_mean) < 1e150, "prediction_mean is too large")


def calibrate(
    x: Floats, predictions: Floats, errors: Floats, columns: Indices | None = None
) -> Intervals:
    """From rows, in random order, that the model behind `predictions` was not trained on.

    The errors' size may depend on these `columns` of x, or by default on all.
    """
    mean, scale = float(predictions.mean()), float(spread(predictions))
    columns = np.arange(x.shape[1]) if columns is None else columns
    terms = _terms(x[:, columns], (predictions - mean) / scale)
    unit = max(float(np.abs(errors).mean()), 1e-12 * scale)
    sizes = np.maximum(np.abs(errors) / unit, 1e-3)
    # Each score comes from a size model that has not seen its row.
    crossed = {penalty: _cross_fitted_logs(terms, sizes, penalty) for penalty in PENALTIES}
    penalty = min(PENALTIES, key=lambda p: float(np.mean(crossed[p] + sizes / np.exp(crossed[p]))))
    scores = np.sort(sizes / np.exp(crossed[penalty]))
    if len(scores) > MAX_SCORES:
        scores = np.quantile(scores, np.arange(1, MAX_SCORES + 1) / (MAX_SCORES + 1))
    weights = np.zeros(5 + 2 * x.shape[1])
    places = np.r_[:5, 5 + columns, 5 + x.shape[1] + columns]
    weights[places], least, most = _fit_sizes(terms, sizes, penalty)
    weights[0] += math.log(unit)
    return Intervals(mean, scale, weights, least + math.log(unit), most + math.log(unit), scores)


def _terms(x: Floats, level: Floats) -> Floats:
    """Noise may change with each input and with the prediction, and may bend in each."""
    level = np.clip(level, -5, 5)
    x = np.clip(x, -5, 5)
    bends = np.abs(level[:, None] - np.array([-1.0, 0.0, 1.0]))
    return np.column_stack([np.ones(len(x)), level, bends, x, np.abs(x)])


def _cross_fitted_logs(terms: Floats, sizes: Floats, penalty: float) -> Floats:
    logs = np.empty(len(sizes))
    folds = np.arange(len(sizes)) % FOLDS
    for fold in range(min(FOLDS, len(sizes))):
        weights, least, most = _fit_sizes(terms[folds != fold], sizes[folds != fold], penalty)
        logs[folds == fold] = np.clip(terms[folds == fold] @ weights, least, most)
    return logs


def _fit_sizes(terms: Floats, sizes: Floats, penalty: float) -> tuple[Floats, float, float]:
    """Gamma regression with a log link, by Fisher scoring, and the range of what it fitted."""
    penalties = np.full(terms.shape[1], penalty)
    penalties[0] = 0.0
    inverse = np.linalg.inv(terms.T @ terms + np.diag(penalties))
    weights = np.zeros(terms.shape[1])
    weights[0] = np.log(sizes.mean())
    for _ in range(15):
        # The cap keeps one wild error from throwing a step far off.
        surprises = np.minimum(sizes * np.exp(-np.maximum(terms @ weights, -30)) - 1, 5.0)
        weights += 0.7 * inverse @ (surprises @ terms - penalties * weights)
    least, most = np.quantile(terms @ weights, [0.005, 0.995])
    return weights, float(least), float(most)
