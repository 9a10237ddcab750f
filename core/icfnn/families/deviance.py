"""The deviance of the Tweedie distributions, whose variance is in proportion to μ^power.

Power 1 is Poisson's, power 2 is the gamma's, and those between are sums of a Poisson number of
gamma amounts.
"""

from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.families.links import Link
from icfnn.families.loss import ChainRule, Derivatives, LossWithDispersion, Targets
from icfnn.numerics.arrays import Floats

_LEAST = 1e-12  # of a scaled rate, and of the dispersion


def unit_deviance(y: Floats, means: Floats, power: float) -> Floats:
    """Twice the log-likelihood that is lost by predicting `means` in place of y itself."""
    if power == 1:
        halves = y * np.log(np.where(y > 0, y, 1) / means) - y + means
    elif power == 2:
        halves = y / means - np.log(y / means) - 1
    else:
        a, b = power - 1, 2 - power
        halves = (y / a + means / b) * means**-a - y**b / (a * b)
    deviances: Floats = 2 * np.maximum(halves, 0)
    return deviances


class Deviance(LossWithDispersion):
    """For the locality's share of it, each rule is scored by its own output.

    The dispersion is estimated, as in quasi-likelihood, so counts may vary more than Poisson's.
    """

    def __init__(
        self, power: float, link: Link, strengths: Floats, sums: Floats, rows: Targets
    ) -> None:
        self._power, self._link, self._strengths, self._rows = power, link, strengths, rows
        self._outputs: Floats = np.maximum(link.inverse(sums), _LEAST)
        self._means: Floats = np.einsum("rn,rn->n", strengths, self._outputs)
        self._blended = losses = unit_deviance(rows.targets, self._means, power)
        self._alone = losses[None]
        if len(strengths) > 1:
            self._alone = unit_deviance(rows.targets, self._outputs, power)
            alone = np.einsum("rn,rn->n", strengths, self._alone)
            losses = losses + tuning.LOCALITY * (alone - losses)
        self.total = float(rows.weights.astype(np.float64) @ losses)

    @property
    def by_row(self) -> Floats:
        return self._rows.weights * self._blended

    @cached_property
    def residuals(self) -> Floats:
        return (self._scores / self._roots)[None]

    @cached_property
    def jacobian(self) -> Floats:
        return (self._slopes * self._roots)[None]

    def derivatives(self, to_conditions: ChainRule) -> Derivatives:
        strengths, outputs, weights = self._strengths, self._outputs, self._rows.weights
        # Of the mean, by each rule's sum and then by each condition.
        slopes = np.vstack([self._slopes, to_conditions(strengths * (outputs - self._means))])
        shortfalls = strengths * (np.einsum("rn,rn->n", strengths, self._alone) - self._alone) / 2
        own = self._slopes * outputs**-self._power
        of_rules = np.vstack([own * (self._rows.targets - outputs), to_conditions(shortfalls)])
        local = tuning.LOCALITY * weights
        gradient = slopes * ((1 - tuning.LOCALITY) * self._scores) + local * of_rules
        return Derivatives(
            slopes * self._roots, gradient, local * own * self._link.derivative(outputs)
        )

    def noise(self, n_parameters: float) -> float:
        """Pearson's estimate, in which rows of little information count for less."""
        means, n_rows = self._means.astype(np.float64), len(self._rows)
        information = self._rows.weights * means ** (2 - self._power)
        squares = information * np.square(self._rows.targets / means - 1)
        mean = float(np.average(squares, weights=information.clip(max=information.mean())))
        return max(mean / max(1 - n_parameters / n_rows, 0.2), _LEAST)

    def noise_by_unit(self, jacobian: Floats, noise: float) -> Floats:
        return np.maximum(self._mean_squares(jacobian), noise)

    @cached_property
    def _slopes(self) -> Floats:
        return self._strengths * self._link.derivative(self._outputs)

    @cached_property
    def _precisions(self) -> Floats:
        return self._rows.weights * self._means**-self._power

    @cached_property
    def _scores(self) -> Floats:
        """The slope of −½ × the loss by each mean."""
        return self._precisions * (self._rows.targets - self._means)

    @cached_property
    def _roots(self) -> Floats:
        """Of the curvature, which is raised where the target is above its mean and lowered where
        it is below. By Fisher's alone, one large claim would promise more than there is to gain.
        """
        return np.sqrt(self._precisions * (1 + self._rows.targets / self._means) / 2) + 1e-18
