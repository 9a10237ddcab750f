"""Counts and amounts that vary more as they grow: the Poisson, gamma and Tweedie losses.

With an exposure, y is a rate and the exposure is part of its weight.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from icfnn import tuning
from icfnn.errors import InputError
from icfnn.families.base import HeldOut, History, Sample, beaten_by, no_better_than
from icfnn.families.conformal import Conformal
from icfnn.families.deviance import Deviance, unit_deviance
from icfnn.families.glm import fit_power, linear_means
from icfnn.families.hurdle import HurdleIntervals
from icfnn.families.links import HEADROOM, Link, LogLink
from icfnn.families.loss import Loss, Targets
from icfnn.families.metrics import DEGRADED, Metrics, gini, pooled_mean
from icfnn.families.regression import Regression
from icfnn.families.tally import Tally
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import MOST_INDICATORS, fit_plain_encoder
from icfnn.inputs.random_effects import encoded_for_line
from icfnn.numerics.arrays import Floats, Indices, require
from icfnn.numerics.decimals import shortest
from icfnn.options import Bounds, LossName, TrainingOptions
from icfnn.tables.table import Column, counted

_FLOOR = 0.01  # with the identity link, no prediction is below about this share of the mean
_MANY_ZEROS = 0.5


@dataclass(frozen=True)
class Tweedie(Regression):
    """The variance is in proportion to the mean to this `power`: 1 is Poisson, and 2 is gamma."""

    link: Link = LogLink()  # noqa: RUF009
    power: float = 1.5

    is_discrete = has_uneven_information = is_balanced = True
    has_outliers = False  # the largest claims are real, and a price must pay for them
    most_indicators = MOST_INDICATORS
    baseline_rows = 50_000
    learns_premises_online = False

    @property
    def loss_name(self) -> LossName:
        return "poisson" if self.power == 1 else "gamma" if self.power == 2 else "tweedie"

    @property
    def has_factors(self) -> bool:
        return self.link.is_multiplicative

    def read(self, target: Column, labels: Sequence[str]) -> Floats:
        self.check_range(target)
        return super().read(target, labels)

    def check_range(self, target: Column, rows: Indices | None = None) -> None:
        if target.type != "numeric":
            return
        y, is_gamma = target.values, self.power == 2
        if not len(wrong := np.flatnonzero(y <= 0 if is_gamma else y < 0)):
            return
        row = int(wrong[0] if rows is None else rows[wrong[0]]) + 1
        more = (
            f" The same goes for {counted(len(wrong) - 1, 'more row')}." if wrong[1:].size else ""
        )
        cure = "Correct such rows, or set `loss` to 'squared'."
        if not (y < 0).any():
            cure = "For amounts with zeros, set `loss` to 'tweedie'."
        raise InputError(
            f"In row {row:,}, the target {target.name!r} is {y[wrong[0]]:.15g}, but the loss "
            f"{self.loss_name!r} needs values {'above 0' if is_gamma else 'of 0 or more'}.{more} "
            f"{cure}",
            row=row,
            column=target.name,
        )

    def check_options(self, target: Column, weight: Column | None, given: TrainingOptions) -> None:
        loss = f"The loss {self.loss_name!r}"
        if given.method != "sparse":
            raise InputError(f"{loss} needs the method 'sparse', not {given.method!r}.")
        for name, shape in (given.shapes or {}).items() if self.has_factors else ():
            points = [] if isinstance(shape, str | dict) else shape
            effects = shape.values() if isinstance(shape, dict) else (float(y) for _, y in points)
            if (least := min(effects, default=1)) <= 0:
                raise InputError(
                    f"{loss} takes the effects in `shapes` as factors, such as 1.2, so they must "
                    f"be above 0, but {name!r} has {least:g}.",
                    column=name,
                )
        if not (target.values[slice(None) if weight is None else weight.values > 0] > 0).any():
            raise InputError(
                f"{loss} needs some rows in which {target.name!r} is above 0.", column=target.name
            )

    def strata(self, y: Floats) -> Indices | None:
        return (y > 0).astype(np.intp) if np.mean(y == 0) > _MANY_ZEROS and y.any() else None

    def with_power_of(self, rows: Sample) -> Self:
        """The power that is likeliest for these rows, around a linear fit."""
        means = self.baselines(rows, rows.raw)[0]
        return replace(self, power=fit_power(rows.y, means, rows.weights))

    def loss(self, strengths: Floats, sums: Floats, rows: Targets) -> Loss:
        return Deviance(self.power, self.link, strengths, sums, rows)

    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        mean = _mean(y, weights)
        return [math.log(mean) if self.link.is_multiplicative else mean]

    def null_noise(self, loss: Loss) -> float:
        return loss.noise(1)

    def encoder(self, rows: Sample, training: Sample) -> Encoder:
        return fit_plain_encoder(rows.columns, rows.raw, most_labels=self.most_indicators)

    def bounded(self, y: Floats, bounds: Bounds | None) -> Self:
        """It stays above 0, and an exponential is clipped a little above the largest target."""
        (low, high), largest = bounds or (None, None), float(y.max())
        low = low if low and low > 0 else None
        if not self.link.is_multiplicative:
            least = _FLOOR * min(_mean(y, None), high or math.inf)
            low = low or shortest(least, least / 2)
        elif high is None and largest > 0:
            high = shortest(HEADROOM * largest, (HEADROOM - 1) * largest)
        return self.with_link(replace(self.link, low=low, high=high))

    def scaling(self, y: Floats, weights: Floats | None) -> tuple[float, float]:
        return 0.0, _mean(y, weights)

    def for_training(self, y: Floats, offset: float, scale: float) -> Self:
        return self.with_link(self.link.rescaled(1 / scale, 0.0)[0])

    @property
    def price_share(self) -> float:
        return tuning.PRICE_FOR_DEVIANCE

    def noise_of_terms(self, local: Floats, usual: float) -> Floats:
        return (tuning.LOCAL_NOISE_FOR_DEVIANCE * local).clip(min=usual)

    @property
    def doubling_gain(self) -> float:
        return tuning.DOUBLING_GAIN_FOR_DEVIANCE

    def sample_size(self, usual: int, variation: float) -> int:
        growth = min(tuning.ROWS_FOR_VARIATION * variation, tuning.MOST_SAMPLE_GROWTH)
        return round(usual * max(growth, 1))

    def error_of_sums(self, rmse: float, deviation: float, size: float) -> tuple[float, float]:
        """One row says little of a rare event, but a price is still read to the percent."""
        share = min(rmse / size, tuning.LARGEST_RELATIVE_ERROR)
        return share * size / self.link.unit(size), min(rmse / deviation, 1.0)

    def losses(self, y: Floats, predictions: Floats) -> Floats:
        scale = _mean(y, None)
        return self._deviances(y / scale, predictions / scale)

    def mean_loss(self, y: Floats, predictions: Floats, weights: Floats | None) -> float:
        return float(np.average(self._deviances(y, predictions), weights=weights))

    def scores(self, y: Floats, predictions: Floats, weights: Floats | None) -> dict[str, Any]:
        return (
            super().scores(y, predictions, weights)
            | self._deviance_scores(y, predictions, weights)
            | {"gini": gini(y, predictions, weights)}
        )

    def baselines(self, training: Sample, new: Floats) -> list[Floats]:
        """A generalised linear model, with this loss and the log link."""
        columns, raw, y, weights = training.columns, training.raw, training.y, training.weights
        plain = fit_plain_encoder(columns, raw, most_labels=self.most_indicators)
        encoder, x = encoded_for_line(plain, raw, y, weights, is_multiplicative=True)
        scale = _mean(y, weights)
        return [scale * linear_means(x, y / scale, weights, self.power, encoder.transform(new))]

    def metrics(
        self, rows: Sample, predictions: Floats, baselines: Sequence[Floats], n_rows: int
    ) -> Metrics:
        return replace(
            super().metrics(rows, predictions, baselines, n_rows),
            **self.scores(rows.y, predictions, rows.weights),
            linear_deviance=self.mean_loss(rows.y, baselines[0], rows.weights),
        )

    def cautions(self, metrics: Metrics) -> list[str]:
        if (explained := metrics.deviance_explained) is not None and explained <= 0:
            return [no_better_than("one rate for all rows")]
        if (metrics.deviance or 0) > 1.03 * (metrics.linear_deviance or math.inf):
            return [beaten_by("a generalised linear model")]
        return []

    def calibrate(self, rows: HeldOut) -> Conformal:
        return HurdleIntervals.of(rows, self.power)

    def check(self, metrics: Metrics, tally: Tally | None, actual: Floats, plotted: Floats) -> None:
        super().check(metrics, tally, actual, plotted)
        figures = (metrics.deviance, metrics.null_deviance, metrics.mean_prediction)
        require(all(f is not None and f >= 0 for f in figures), "the deviance is out of range")
        require((actual >= 0).all() and (plotted >= 0).all(), "the sample is negative")

    def is_erratic(self, metrics: Metrics) -> bool:
        return metrics.rmse > (metrics.mean_prediction or 0)

    def working_terms(
        self, strengths: Floats, outputs: Floats, errors: Floats, weights: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        means = (strengths * outputs).sum(axis=0)
        sizes: Floats = np.maximum(means / unit, 1e-6)
        if self.link.is_multiplicative:
            jacobian: Floats = strengths * self.link.derivative(outputs) / unit
        else:
            jacobian = strengths
            sizes /= sizes.mean()
        # As in training, a target far above its mean has a larger curvature.
        excess = errors / means.clip(min=1e-300)
        raised = max(float(np.average(1 + excess / 2, weights=weights + 1e-30)), 1.0)
        return jacobian, errors / raised, np.sqrt(weights * sizes**-self.power)

    def pooled_metrics(
        self, before: Metrics, y: Floats, predictions: Floats, weights: Floats, history: History
    ) -> Metrics:
        """Gini's index is left out, since it needs all the rows in order."""
        share, mean = history.share, np.array([history.target_mean])
        new = self._deviance_scores(y, predictions, weights)
        # The deviance about the whole mean is that within each part, and that of the parts' means.
        means = np.array([history.earlier_mean, np.average(y, weights=weights)])
        between = self._deviances(means.clip(min=1e-300), mean) @ [1 - share, share]
        deviance, within, expected = (
            pooled_mean(getattr(before, name), new[name], share)
            for name in ("deviance", "null_deviance", "mean_prediction")
        )
        return replace(
            super().pooled_metrics(before, y, predictions, weights, history),
            **_ratios(deviance, within + float(between), expected, history.target_mean),
        )

    def monitor(
        self, actual: Floats, plotted: Floats, weights: Floats, expected: Metrics, n_checked: float
    ) -> tuple[Floats, float, dict[str, Any]]:
        _, allowed, figures = super().monitor(actual, plotted, weights, expected, n_checked)
        losses, usual = self._deviances(actual, plotted), expected.deviance or 0.0
        figures["deviance"] = float(np.average(losses, weights=weights))
        allowed *= max(usual, 1e-12 * (expected.null_deviance or 0)) / DEGRADED
        return losses, allowed, figures | {"expected_deviance": usual}

    def _deviance_scores(
        self, y: Floats, predictions: Floats, weights: Floats | None
    ) -> dict[str, Any]:
        mean, expected = (float(np.average(each, weights=weights)) for each in (y, predictions))
        null = self.mean_loss(y, np.full(len(y), mean), weights)
        return _ratios(self.mean_loss(y, predictions, weights), null, expected, mean)

    def _deviances(self, y: Floats, predictions: Floats) -> Floats:
        return unit_deviance(y, np.maximum(predictions, 1e-100), self.power)


def _mean(y: Floats, weights: Floats | None) -> float:
    """Above 0, even for a fold that holds only zeros."""
    return float(np.average(y, weights=weights)) or 0.5 / len(y)


def _ratios(deviance: float, null: float, expected: float, mean: float) -> dict[str, Any]:
    varies = null > 1e-12 * deviance and null > 1e-14 and mean > 0
    return {
        "deviance": deviance,
        "null_deviance": null,
        "deviance_explained": 1 - deviance / null if varies else None,
        "mean_prediction": expected,
        "balance": expected / mean if mean > 0 else None,
    }
