"""The linear algebra of an epoch: the priors, and steps 2 and 3."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # it loads `linalg` on first use, which spares a process that only predicts

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.constraints import Constraints
from icfnn.training.sparse.equations import NormalEquations
from icfnn.training.sparse.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Problem:
    """The loss with its priors, to second order around `values`."""

    values: Floats
    hessian: Floats
    gradient: Floats
    penalties: Floats  # on the square of each parameter
    conditions: np.ndarray  # the condition that each of the last parameters belongs to
    constraints: Constraints | None = None

    @classmethod
    def of(cls, params: Parameters, equations: NormalEquations) -> "Problem":
        ks, columns = np.nonzero(params.free)
        (_, branches, active), values, tail = params.places, params.vector, tuning.PRIOR_TAIL
        is_own_slope = (branches > 0) & (params.basis.orders[active] == 0)
        of_curves = params.priors[params.places] + tail * is_own_slope * values[: len(active)] ** 2
        of_levels = np.full(params.levels.size, params.family.prior_scale * tuning.INTERCEPT_PRIOR)
        of_weights = tuning.CONDITION_PRIOR + tail * np.square(params.conditions[:, 1:]).sum(axis=1)
        variances = np.concatenate(
            [of_curves, of_levels, np.where(columns, of_weights[ks], np.inf)]
        )
        penalties, hessian = params.noise / variances, equations.hessian.copy()
        diagonal = np.einsum("ii->i", hessian)
        diagonal += 2e-6 * diagonal + penalties  # the first outweighs the rounding of float32
        diagonal[len(values) - len(ks) :] += tuning.CONDITION_RIDGE * params.noise
        gradient = equations.gradient - penalties * values
        if constraints := Constraints.of(params):
            constraints = constraints.as_penalty(_cholesky(hessian))
        return cls(values, hessian, gradient, penalties, ks, constraints)

    def penalty(self, values: Floats) -> float:
        of_constraints = self.constraints.loss(values) if self.constraints else 0
        return float(self.penalties @ values**2) + of_constraints

    def constrained(self, damping: float = 0.0) -> "Problem":
        """With the penalties on monotone inputs that a step at this damping would incur."""
        if self.constraints is None:
            return self
        damped = self.hessian.copy()
        damped[self._n_linear :, self._n_linear :] += self._damping_matrix(damping)
        active = self.constraints.active_at(_cholesky(damped), self.values, self.gradient)
        return replace(
            self,
            hessian=self.hessian + active.slopes.T @ active.slopes,
            gradient=self.gradient - (active.slopes @ self.values + active.offsets) @ active.slopes,
        )

    def posterior(self) -> tuple[Floats, Floats]:
        """The best parameters, and their covariance in units of the noise."""
        lower = scipy.linalg.lapack.dpotri(_cholesky(self.hessian), lower=True)[0]
        covariance: Floats = lower + lower.T
        np.fill_diagonal(covariance, lower.diagonal())
        return self.values + covariance @ self.gradient, covariance

    def without(self, dropped: np.ndarray) -> "Problem":
        """For the other parameters, once these have gone to 0."""
        kept = ~dropped
        gradient = self.gradient + self.hessian[:, dropped] @ self.values[dropped]
        return Problem(
            self.values[kept],
            self.hessian[kept][:, kept],
            gradient[kept],
            self.penalties[kept],
            self.conditions[kept[self._n_linear :]],
            self.constraints and self.constraints.without(dropped),
        )

    def premise_step(self, damping: float) -> Floats:
        """Step 2: Newton's step toward the desired strengths, given that the consequents follow."""
        n = self._n_linear
        own, coupling = self.hessian[n:, n:], self.hessian[n:, :n]
        gradient = self.gradient[n:] - coupling @ self._eliminated[:, 0]
        hessian = own - coupling @ self._eliminated[:, 1:] + self._damping_matrix(damping)
        return _solve(hessian, gradient) if len(gradient) else gradient

    def consequent_step(self, premise_step: Floats) -> Floats:
        """Step 3: least squares for the curves and all the rules, under the new premises."""
        return self._eliminated[:, 0] - self._eliminated[:, 1:] @ premise_step

    def _damping_matrix(self, damping: float) -> Floats:
        own = self.hessian[self._n_linear :, self._n_linear :]
        damping_matrix: Floats = damping * own * (self.conditions[:, None] == self.conditions)
        return damping_matrix

    @property
    def _n_linear(self) -> int:
        """The parameters of the curves and the consequents, which come first."""
        return len(self.values) - len(self.conditions)

    @cached_property
    def _eliminated(self) -> Floats:
        """The consequents' step with the premises fixed, and how that changes with each of them."""
        n = self._n_linear
        sides = np.column_stack([self.gradient[:n], self.hessian[:n, n:]])
        return _solve(self.hessian[:n, :n], sides)


def _solve(matrix: Floats, sides: Floats) -> Floats:
    solution: Floats = scipy.linalg.lapack.dpotrs(_cholesky(matrix), sides, lower=True)[0]
    return solution


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor. Where rounding has left none, that of a slightly larger diagonal."""
    for jitter in (0.0, 1e-5, 1e-3, 0.1):
        jittered = matrix + np.diag(jitter * np.abs(matrix.diagonal())) if jitter else matrix
        factor: Floats
        factor, failed = scipy.linalg.lapack.dpotrf(jittered.T, lower=True)
        if not failed:
            return factor
    return np.diag(np.sqrt(np.abs(matrix).sum(axis=1) + 1e-30))
