"""The linear algebra of an epoch: the priors, and steps 2 and 3."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # it loads `linalg` on first use, which spares a process that only predicts

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Equations
from icfnn.training.sparse.ordering import Ordering


@dataclass(frozen=True, eq=False)
class Problem:
    """The loss with its priors, to second order around `values`."""

    values: Floats
    curvature: Floats
    pull: Floats
    penalties: Floats  # on the square of each parameter
    conditions: np.ndarray  # the condition that each of the last parameters belongs to
    ordering: Ordering | None = None

    @classmethod
    def of(cls, draft: Draft, equations: Equations) -> "Problem":
        units, columns = np.nonzero(draft.free)
        is_rule = units < draft.n_lines
        of_slopes = (
            draft.breadth * tuning.SLOPE_PRIOR + tuning.PRIOR_TAIL * draft.units[draft.free] ** 2
        )
        of_weights = (
            tuning.CONDITION_PRIOR
            + tuning.PRIOR_TAIL * np.square(draft.units[:, 1:]).sum(axis=1)[units]
        )
        of_levels = draft.breadth * tuning.INTERCEPT_PRIOR
        own = np.where(
            columns > 0, 1 / np.where(is_rule, of_slopes, of_weights), is_rule / of_levels
        )
        penalties = draft.noise * np.append(1 / draft.priors[draft.moving], own)
        values, curvature = draft.parameters, equations.curvature.copy()
        diagonal = np.einsum("ii->i", curvature)
        diagonal += 2e-6 * diagonal + penalties  # the first outweighs the rounding of float32
        diagonal[len(values) - len(units) :] += tuning.CONDITION_RIDGE * draft.noise * ~is_rule
        pull = equations.pull - penalties * values
        if ordering := Ordering.of(draft):
            ordering = ordering.stiffened(_cholesky(curvature))
        return cls(values, curvature, pull, penalties, units[~is_rule], ordering)

    def penalty(self, values: Floats) -> float:
        return float(self.penalties @ values**2) + (
            self.ordering.loss(values) if self.ordering else 0
        )

    def ordered(self, damping: float = 0.0) -> "Problem":
        """With the springs of monotone inputs that a step at this damping would press on."""
        if self.ordering is None:
            return self
        damped = self.curvature.copy()
        damped[self._split :, self._split :] += self._brake(damping)
        springs = self.ordering.pressed(_cholesky(damped), self.values, self.pull)
        return replace(
            self,
            curvature=self.curvature + springs.slopes.T @ springs.slopes,
            pull=self.pull - (springs.slopes @ self.values + springs.held) @ springs.slopes,
        )

    def posterior(self) -> tuple[Floats, Floats]:
        """The best parameters, and their covariance in units of the noise."""
        lower = scipy.linalg.lapack.dpotri(_cholesky(self.curvature), lower=True)[0]
        covariance: Floats = lower + lower.T
        np.fill_diagonal(covariance, lower.diagonal())
        return self.values + covariance @ self.pull, covariance

    def without(self, dropped: np.ndarray) -> "Problem":
        """For the other parameters, once these have gone to 0."""
        kept = ~dropped
        pull = self.pull + self.curvature[:, dropped] @ self.values[dropped]
        return Problem(
            self.values[kept],
            self.curvature[kept][:, kept],
            pull[kept],
            self.penalties[kept],
            self.conditions[kept[self._split :]],
            self.ordering and self.ordering.without(dropped),
        )

    def premise_step(self, damping: float) -> Floats:
        """Step 2: Newton's step toward the desired strengths, given that the consequents follow."""
        split = self._split
        own, coupling = self.curvature[split:, split:], self.curvature[split:, :split]
        brake = self._brake(damping)
        pull = self.pull[split:] - coupling @ self._followers[:, 0]
        return _solve(own - coupling @ self._followers[:, 1:] + brake, pull) if len(pull) else pull

    def consequent_step(self, premise_step: Floats) -> Floats:
        """Step 3: least squares for the curves and all the rules, under the new premises."""
        step: Floats = self._followers[:, 0] - self._followers[:, 1:] @ premise_step
        return step

    def _brake(self, damping: float) -> Floats:
        own = self.curvature[self._split :, self._split :]
        brake: Floats = damping * own * (self.conditions[:, None] == self.conditions)
        return brake

    @property
    def _split(self) -> int:
        return len(self.values) - len(self.conditions)

    @cached_property
    def _followers(self) -> Floats:
        """The consequents' step with the premises held, and how that changes with each of them."""
        split = self._split
        sides = np.column_stack([self.pull[:split], self.curvature[:split, split:]])
        return _solve(self.curvature[:split, :split], sides)


def _solve(matrix: Floats, sides: Floats) -> Floats:
    solution: Floats = scipy.linalg.lapack.dpotrs(_cholesky(matrix), sides, lower=True)[0]
    return solution


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor. Where rounding has left none, that of a slightly larger diagonal."""
    for lift in (0.0, 1e-5, 1e-3, 0.1):
        lifted = matrix + np.diag(lift * np.abs(matrix.diagonal())) if lift else matrix
        factor: Floats
        factor, failed = scipy.linalg.lapack.dpotrf(lifted.T, lower=True)
        if not failed:
            return factor
    return np.diag(np.sqrt(np.abs(matrix).sum(axis=1) + 1e-30))
