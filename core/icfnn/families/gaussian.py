"""Least squares: Σ w·(error² + locality·v), where v is the variance of the rules' outputs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from icfnn import tuning
from icfnn.errors import InputError
from icfnn.families.base import Family
from icfnn.families.links import HEADROOM, IdentityLink, Link, LogLink
from icfnn.families.loss import ChainRule, Derivatives, Loss, LossWithDispersion, Targets
from icfnn.families.regression import Regression, observed_bounds
from icfnn.inputs.scaling import skew
from icfnn.numerics.arrays import Floats, rms, spread
from icfnn.numerics.decimals import shortest
from icfnn.options import Bounds, LossName, TrainingOptions
from icfnn.tables.table import Column

LEAST_NOISE = 1e-12


@dataclass(frozen=True)
class Gaussian(Regression):
    """With the identity link: effects add."""

    link: Link = IdentityLink()  # noqa: RUF009

    @property
    def loss_name(self) -> LossName:
        return "squared"

    def loss(self, strengths: Floats, sums: Floats, rows: Targets) -> Loss:
        return SquaredError(self.link, strengths, sums, rows)

    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        # The trainer has its weights in float32.
        weights = None if weights is None else weights.astype(np.float32)
        return [max(float(np.average(y, weights=weights)), 1e-9)]

    def scaling(self, y: Floats, weights: Floats | None) -> tuple[float, float]:
        if weights is None:
            return float(y.mean()), float(spread(y))
        mean = float(np.average(y, weights=weights))
        return mean, max(rms(y - mean, weights), 1e-6 * float(spread(y)))

    def for_training(self, y: Floats, offset: float, scale: float) -> Self:
        """Without a bound that no target sits on: rules would hide behind it, and read worse."""
        low, high = self.link.low, self.link.high
        link = IdentityLink(low if low == y.min() else None, high if high == y.max() else None)
        return self.with_link(link.rescaled(1 / scale, -offset / scale)[0])

    def alternative(self, y: Floats, bounds: Bounds | None) -> Family | None:
        may_be_negative = bounds is not None and (bounds[0] or 0) < 0
        return LogLinkGaussian() if has_long_tail(y) and not may_be_negative else None

    def working_terms(
        self, strengths: Floats, outputs: Floats, errors: Floats, weights: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        return strengths, errors, np.sqrt(weights)


@dataclass(frozen=True)
class LogLinkGaussian(Gaussian):
    """With the log link: effects multiply, and larger amounts vary more.

    The errors stay in the target's own units, so a prediction is a mean and not a median.
    """

    link: Link = LogLink()  # noqa: RUF009

    def check_options(self, target: Column, weight: Column | None, given: TrainingOptions) -> None:
        if target.values.min() < 0 or not target.values.max():
            raise InputError(
                f"The log link is for amounts of 0 or more, of which some are above 0, but "
                f"{target.name!r} runs from {target.values.min():g} to {target.values.max():g}.",
                column=target.name,
            )

    def null_sums(self, y: Floats, weights: Floats | None) -> list[float]:
        return list(map(math.log, super().null_sums(y, weights)))

    def bounded(self, y: Floats, bounds: Bounds | None) -> Self:
        """It is never negative, and is clipped a little above the largest target."""
        largest, (low, high) = float(y.max()), observed_bounds(y, bounds)
        cap = shortest(HEADROOM * largest, (HEADROOM - 1) * largest)
        low = low if bounds and low and low > 0 else None
        return self.with_link(LogLink(low, cap if high is None else min(high, max(cap, largest))))

    def scaling(self, y: Floats, weights: Floats | None) -> tuple[float, float]:
        return 0.0, super().scaling(y, weights)[1]

    def for_training(self, y: Floats, offset: float, scale: float) -> Self:
        link = replace(self.link, low=self.link.low if self.link.low == y.min() else None)
        return self.with_link(link.rescaled(1 / scale, 0.0)[0])

    @property
    def variance_power(self) -> float:
        return tuning.VARIANCE_POWER

    def alternative(self, y: Floats, bounds: Bounds | None) -> Family | None:
        return None

    def working_terms(
        self, strengths: Floats, outputs: Floats, errors: Floats, weights: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        jacobian = strengths * np.maximum(outputs / unit, 0.05)
        sizes = jacobian.sum(axis=0)
        root_weights = np.sqrt(weights) * sizes ** (-self.variance_power / 2)
        return jacobian, errors.clip(-unit * sizes, 2 * unit * sizes), root_weights


class SquaredError(LossWithDispersion):
    def __init__(self, link: Link, strengths: Floats, sums: Floats, rows: Targets) -> None:
        self._link, self._strengths, self._rows = link, strengths, rows
        self._outputs = link.inverse(sums)
        predictions = np.einsum("rn,rn->n", strengths, self._outputs)
        self._deviations: Floats = self._outputs - predictions
        self._errors: Floats = rows.targets - predictions
        weights = np.square(rows.root_weights, dtype=np.float64)
        self._squares = float(weights @ (self._errors * self._errors))
        variances = np.einsum("rn,rn,rn->n", strengths, self._deviations, self._deviations)
        self.total = self._squares + tuning.LOCALITY * float(weights @ variances)

    @property
    def by_row(self) -> Floats:
        losses: Floats = np.square(self.residuals[0])
        return losses

    @cached_property
    def residuals(self) -> Floats:
        return (self._errors * self._rows.root_weights)[None]

    @property
    def jacobian(self) -> Floats:
        slopes = self._link.derivative(self._outputs)
        return (self._strengths * slopes * self._rows.root_weights)[None]

    @cached_property
    def curve_jacobian(self) -> Floats:
        if self._link.is_plain:
            return self._rows.root_weights[None]
        slopes = self._link.derivative(self._outputs)
        blended: Floats = np.einsum("rn,rn->n", self._strengths, slopes)
        return (self._rows.root_weights * blended)[None]

    @property
    def curve_gradient(self) -> Floats:
        return self.curve_jacobian * self._rows.root_weights * self._errors

    def derivatives(self, to_conditions: ChainRule) -> Derivatives:
        strengths, deviations, roots = self._strengths, self._deviations, self._rows.root_weights
        by_sums = curvature = strengths
        if not self._link.is_plain:
            slopes = self._link.derivative(self._outputs)
            by_sums = strengths * slopes
            curvature = by_sums * slopes
        # The conditions learn from the desired strengths alone, and never see an error.
        shortfalls = weighted_shortfalls(strengths, deviations, self._errors, tuning.LOCALITY)
        own = by_sums * (self._errors - tuning.LOCALITY * deviations)
        jacobian = np.vstack([by_sums, to_conditions(strengths * deviations)])
        gradient, weights = np.vstack([own, to_conditions(shortfalls)]), roots * roots
        jacobian *= roots
        gradient *= weights
        return Derivatives(jacobian, gradient, curvature * (tuning.LOCALITY * weights))

    def noise(self, n_parameters: float) -> float:
        freedom = max(self._n_rows - n_parameters, 0.2 * self._n_rows)
        return max(self._squares / freedom, LEAST_NOISE)

    def noise_by_unit(self, jacobian: Floats, noise: float) -> Floats:
        local = self._mean_squares(jacobian)
        local *= noise / max(self._squares / self._n_rows, 1e-30)
        return local

    def aic(self, n_parameters: int) -> float:
        return len(self._rows) * math.log(self.total + 1e-30) + 2 * n_parameters

    @property
    def _n_rows(self) -> float:
        return float(self._rows.weights.sum(dtype=np.float64))


def has_long_tail(y: Floats) -> bool:
    """Whether the target is an amount such as a price or a count."""
    return bool(y.min() >= 0 and np.mean(y == 0) <= 0.25 and skew(y) > tuning.TARGET_SKEW_FOR_LOG)


def weighted_shortfalls(
    strengths: Floats, deviations: Floats, errors: Floats, locality: float
) -> Floats:
    """Eq. 14's problem with nearness as χ² distance, so that ψ sums to 1. Gives v·(ψ − φ).

    `deviations` are the rules' outputs less the prediction, and `errors` the targets less it. A
    row's weight v is Σ φ·deviation², and ψ = φ·(1 + deviation·error / v). `locality`
    also takes strength from a rule whose own output is far from the blend.
    """
    shares = strengths * deviations
    disagreement = np.einsum("rn,rn->n", shares, deviations)
    shares *= errors - 0.5 * locality * deviations
    shortfalls: Floats = shares + strengths * (0.5 * locality * disagreement)
    return shortfalls
