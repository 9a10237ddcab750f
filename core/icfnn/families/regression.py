"""What all the families of amounts share, whatever their loss."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from icfnn import tuning
from icfnn.errors import InputError
from icfnn.families.base import Family, HeldOut, History, Sample, beaten_by, no_better_than
from icfnn.families.conformal import Conformal
from icfnn.families.intervals import Boundary, calibrate
from icfnn.families.metrics import DEGRADED, Metrics, pooled_mean, pooled_rms, r_squared, score
from icfnn.families.prediction import Prediction
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import fit_plain_encoder, with_linear_inputs_raw
from icfnn.inputs.random_effects import encoded_for_line
from icfnn.inputs.scaling import fit_encoder
from icfnn.numerics.arrays import Floats, blocks, resampled_rows, rms, spread, with_ones
from icfnn.numerics.linear import fit_linear
from icfnn.options import Bounds, TrainingOptions
from icfnn.tables.table import Column

SLIGHT_OPTIMISM = 1.06  # the error on held-out rows ÷ that on the same rows once they are learned
# An observation's error counts as at most so many expected ones, or a few could raise an alarm.
LARGEST_ERROR = 4.0


class Regression(Family):
    """A subclass gives the loss, and overrides whatever else its distribution changes."""

    task = "regression"
    target_type = "numeric"

    def read(self, target: Column, labels: Sequence[str]) -> Floats:
        if target.type != "numeric":
            raise InputError(f"The target {target.name!r} must be numeric.", column=target.name)
        return target.values

    def check_options(self, target: Column, weight: Column | None, given: TrainingOptions) -> None:
        """Every option suits an amount."""

    def encoder(self, rows: Sample, training: Sample) -> Encoder:
        both = (fit_plain_encoder(rows.columns, rows.raw, reshape=way) for way in (True, False))
        return with_linear_inputs_raw(next(both), next(both), training.raw, training.y)

    def bounded(self, y: Floats, bounds: Bounds | None) -> Self:
        low, high = observed_bounds(y, bounds)
        return self.with_link(replace(self.link, low=low, high=high))

    def blend(self, strengths: Floats, outputs: Floats) -> Floats:
        predictions: Floats = (strengths * outputs[0]).sum(axis=0)
        return predictions

    def residuals(self, y: Floats, predictions: Floats) -> Floats:
        return y - predictions

    def losses(self, y: Floats, predictions: Floats) -> Floats:
        losses: Floats = np.square((predictions - y) / spread(y))
        return losses

    def mean_loss(self, y: Floats, predictions: Floats, weights: Floats | None) -> float:
        return rms(predictions - y, weights) ** 2

    def scores(self, y: Floats, predictions: Floats, weights: Floats | None) -> dict[str, Any]:
        return dict(zip(("rmse", "mae", "r2"), score(y, predictions, weights), strict=True))

    def baselines(self, training: Sample, new: Floats) -> list[Floats]:
        """Ordinary least squares."""
        rows = resampled_rows(training.weights)
        raw, y = training.raw[rows], training.y[rows]
        encoder = fit_encoder(training.columns, raw, y, reshape=False)
        encoder, x = encoded_for_line(encoder, raw, y, None)
        line = fit_linear(x, y, ridge=False)[None]
        parts = [line @ with_ones(encoder.transform(new[block])) for block in blocks(len(new))]
        return [np.hstack(parts)[0]]

    def metrics(
        self, rows: Sample, predictions: Floats, baselines: Sequence[Floats], n_rows: int
    ) -> Metrics:
        ours, linear = (score(rows.y, each, rows.weights) for each in (predictions, *baselines))
        return Metrics(*ours, *linear, n_rows=n_rows, n_held_out=len(rows.y))

    def cautions(self, metrics: Metrics) -> list[str]:
        if metrics.r2 is not None and metrics.r2 <= 0:
            return [no_better_than("the target's mean")]
        if metrics.rmse > 1.03 * (metrics.linear_rmse or 0) and (metrics.r2 or 0) < 1 - 1e-9:
            return [beaten_by("a linear fit")]
        return []

    def calibrate(self, rows: HeldOut) -> Conformal:
        predictions, errors = rows.predictions, rows.predictions - rows.y
        if rows.refitted is not None and (factor := _slight_optimism(rows, rows.refitted)):
            # The folds' fits have quirks that blur a sharp edge of the errors. Where the final one
            # does hardly better on rows that it has learned, its own errors serve.
            predictions, errors = rows.refitted, factor * (rows.refitted - rows.y)
        if rows.exposures is not None:  # a rate is the surer, the longer it was observed
            errors = errors * np.sqrt(rows.exposures)
        low, high = (b if b is None else Boundary.of(b, predictions, rows.y) for b in rows.bounds)
        return calibrate(
            rows.x,
            predictions,
            errors,
            rows.columns,
            weights=rows.weights,
            folds=rows.folds,
            ends=(low, high),
            is_timed=rows.is_timed,
        )

    def prediction(self, predictions: Floats, labels: tuple[str, ...]) -> Prediction:
        return Prediction(predictions, [])

    def winsorize(self, y: Floats, predictions: Floats, limit: float) -> tuple[Floats, Floats]:
        residuals = np.minimum(np.maximum(y - predictions, -limit), limit)
        return predictions + residuals, residuals

    def least_variance(self, prediction_scale: float) -> float:
        return (1e-3 * prediction_scale) ** 2

    def residual_columns(self, y: Floats, predictions: Floats, variance: float) -> Floats:
        return (y - predictions)[:, None] / float(variance**0.5 + 1e-150)

    def pooled_metrics(
        self, before: Metrics, y: Floats, predictions: Floats, weights: Floats, history: History
    ) -> Metrics:
        def pooled(rmse: float, mae: float, new: Floats) -> tuple[float, float, float | None]:
            new_rmse, new_mae, _ = score(y, new, weights)
            rmse = pooled_rms(rmse, new_rmse, history.share)
            r2 = r_squared(rmse, history.target_deviation, abs(history.target_mean))
            return rmse, pooled_mean(mae, new_mae, history.share), r2

        return Metrics(
            *pooled(before.rmse, before.mae, predictions),
            *pooled(before.linear_rmse or 0.0, before.linear_mae or 0.0, history.linear),
            n_rows=before.n_rows + len(y),
            n_held_out=before.n_held_out + len(y),
        )

    def monitor(
        self, actual: Floats, plotted: Floats, weights: Floats, expected: Metrics, n_checked: float
    ) -> tuple[Floats, float, dict[str, Any]]:
        # For a model that is exact, rounding is no decline.
        unit = max(expected.rmse, 1e-6 * float(actual.std()), 1e-12 * np.abs(actual).max(), 1e-150)
        squares = np.square(np.minimum(np.abs(plotted - actual), LARGEST_ERROR * unit) / unit)
        allowed = DEGRADED**2 * (1 + 3 * math.sqrt(2 / n_checked))
        rmse, mae, _ = score(actual, plotted, weights)
        return squares, allowed, {"rmse": rmse, "mae": mae}


def natural_bounds(y: Floats, bounds: Bounds | None) -> Bounds:
    """The user's. Without any, a target keeps its sign."""
    if bounds is not None:
        return bounds
    return (0.0, None) if y.min() >= 0 else (None, 0.0 if y.max() <= 0 else None)


def observed_bounds(y: Floats, bounds: Bounds | None) -> Bounds:
    """As `natural_bounds`. Unless the user has given any, an end where rows pile up is one too."""
    natural = natural_bounds(y, bounds)
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2 or bounds is not None:
        return natural
    enough = max(tuning.PILE_ROWS, tuning.PILE_SHARE * len(y))
    low, high = (
        float(values[end]) if counts[end] >= max(enough, 3 * counts[inner]) else bound
        for end, inner, bound in ((0, 1, natural[0]), (-1, -2, natural[1]))
    )
    return low, high


def _slight_optimism(rows: HeldOut, refitted: Floats) -> float | None:
    """The held-out RMSE ÷ the refitted one. None unless that is slight, and so is the MAE's."""
    theirs, ours = (score(rows.y, each, rows.weights)[:2] for each in (rows.predictions, refitted))
    is_slight = all(a < SLIGHT_OPTIMISM * b for a, b in zip(theirs, ours, strict=True))
    return max(theirs[0] / ours[0], 1.0) if is_slight else None
