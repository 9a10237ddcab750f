"""The loss of a classifier: −2·Σ w·ln p, where p is the probability given to a row's true class.

For the locality's share of it, each rule is scored by its own p, and not by the blend.
"""

from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.families.loss import ChainRule, CrossTerms, Derivatives, Loss, Targets
from icfnn.numerics.arrays import Floats

# No class is less likely than the exponential of minus this times the likeliest. Squares of tinier
# numbers would be subnormal, and very slow.
_MAX_LOG_ODDS = 16.0
_EPSILON = 1e-6  # what float32 loses of 1 − p


class LogLoss(Loss):
    def __init__(self, strengths: Floats, sums: Floats, rows: Targets) -> None:
        if len(sums) == 1:
            targets, sums = rows.targets[None], np.clip(sums, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
            outputs = 1 / (1 + np.exp(-sums))
            likelihoods = 1 / (1 + np.exp((1 - 2 * targets) * sums[0]))
        else:
            targets = (rows.targets == np.arange(len(sums))[:, None]).astype(sums.dtype)
            outputs = np.exp(np.maximum(sums - sums.max(axis=0), -_MAX_LOG_ODDS))
            outputs /= outputs.sum(axis=0)
            likelihoods = np.einsum("hrn,hn->rn", outputs, targets)
        self._strengths, self._rows = strengths, rows
        self._targets: Floats = targets  # (H, N): 1 for a row's true class
        self._outputs: Floats = outputs  # (H, R, N): each rule's probability of each head's class
        self._predictions: Floats = np.einsum("rn,hrn->hn", strengths, outputs)
        self._likelihoods: Floats = likelihoods  # (R, N): each rule's of the true class
        self._likelihood: Floats = np.einsum("rn,rn->n", strengths, likelihoods)
        alone = np.einsum("rn,rn->n", strengths, np.log(likelihoods))
        locality = tuning.LOCALITY_FOR_CLASSES
        logs = (1 - locality) * np.log(self._likelihood) + locality * alone
        self.total = -2 * float(rows.weights.astype(np.float64) @ logs)

    @property
    def by_row(self) -> Floats:
        return -2 * self._rows.weights * np.log(self._likelihood)

    @cached_property
    def residuals(self) -> Floats:
        return (self._targets - self._predictions) * (self._root_weights / self._inflation)

    @cached_property
    def jacobian(self) -> Floats:
        return self._slopes * (self._root_weights * self._inflation)[:, None]

    @property
    def curve_gradient(self) -> Floats:
        expected: Floats = np.einsum("rn,hrn->hn", self._posterior, self._outputs)
        return self._rows.weights * (self._targets - expected)

    def derivatives(self, to_conditions: ChainRule) -> Derivatives:
        strengths, weights, n_rows = self._strengths, self._rows.weights, len(self._rows)
        locality = tuning.LOCALITY_FOR_CLASSES
        # The desired strengths are the posterior: which rule gave the row its class?
        desired = (1 - locality) * self._posterior + locality * strengths
        logs = np.log(self._likelihoods)
        logs -= np.einsum("rn,rn->n", strengths, logs)
        own = (desired * (self._targets[:, None] - self._outputs)).reshape(-1, n_rows)
        shortfalls = desired - strengths + locality * strengths * logs
        gradient = np.vstack([own, to_conditions(shortfalls)])
        gradient *= weights

        deviations = strengths * (self._outputs - self._predictions[:, None])
        by_z = np.array(list(map(to_conditions, deviations))) * self._root_weights[:, None]
        curvature = (self._slopes * (locality * weights)).reshape(-1, n_rows)
        by_sums = self.jacobian.reshape(-1, n_rows)
        if len(by_z) == 1:
            return Derivatives(np.vstack([by_sums, by_z[0] * self._inflation]), gradient, curvature)
        by_z /= self._inflation[:, None]
        shares = self._complements * np.square(self._inflation)
        norms = np.sqrt(np.einsum("hkn,hkn,hn->kn", by_z, by_z, shares))
        cross_terms = CrossTerms(np.sqrt(self._predictions / shares), by_z, shares)
        return Derivatives(np.vstack([by_sums, norms]), gradient, curvature, cross_terms)

    def noise_by_unit(self, jacobian: Floats, noise: float) -> float:
        return tuning.COST_FOR_CLASSES

    def noise_among(self, jacobian: Floats, residuals: Floats) -> float:
        return tuning.COST_FOR_CLASSES

    @property
    def _posterior(self) -> Floats:
        return self._strengths * self._likelihoods / self._likelihood

    @cached_property
    def _slopes(self) -> Floats:
        return self._strengths * self._outputs * (1 + _EPSILON - self._outputs)

    @cached_property
    def _complements(self) -> Floats:
        return 1 + _EPSILON - self._predictions

    @cached_property
    def _root_weights(self) -> Floats:
        """Of each row's weight over the variance of its class."""
        return self._rows.root_weights / np.sqrt(self._predictions * self._complements)

    @cached_property
    def _inflation(self) -> Floats:
        """The loss is almost straight at a row that is far wrong, where a parabola would promise
        to gain more than there is to lose. Its curvature is raised by the square of this.
        """
        right = np.where(self._targets > 0, self._predictions, self._complements).clip(max=0.5)
        inflation: Floats = np.sqrt(np.maximum((right - 1) / (2 * right * np.log(right)), 1))
        return inflation
