"""An epoch: desired strengths, a step of the premises toward them, and then the consequents.

Besides taking those three steps, an epoch revises either the terms or the curves' priors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.evidence import with_priors_revised
from icfnn.training.sparse.firing import fire
from icfnn.training.sparse.forces import Equations, Firing, Forces
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.solving import Problem
from icfnn.training.sparse.terms import prices, unpaying, with_candidates


class _Scored(Protocol):
    @property
    def loss(self) -> float: ...


Scored = TypeVar("Scored", bound=_Scored)


def descend(
    draft: Draft, problem: Problem, score: Callable[[Draft], Scored], allowed: float
) -> tuple[Draft, Scored] | None:
    """Steps 2 and 3, damped until the loss with its priors is no more than `allowed`."""
    damping = draft.damping
    for length in tuning.STEP_LENGTHS:
        ordered = problem.ordered(damping)
        premises = ordered.premise_step(damping)
        consequents = ordered.consequent_step(premises)
        values = problem.values + length * np.append(consequents, premises)
        moved = draft.with_parameters(values)
        if (scored := score(moved)).loss + problem.penalty(values) <= allowed:
            return replace(
                moved, damping=max(damping / tuning.DAMPING_DOWN, tuning.LEAST_DAMPING)
            ), scored
        damping *= tuning.DAMPING_UP
    return None


@dataclass(frozen=True, eq=False)
class Fit:
    """A draft, and how it does on its rows."""

    draft: Draft
    rows: Rows
    firing: Firing

    @classmethod
    def of(cls, draft: Draft, rows: Rows) -> "Fit":
        return cls(draft, rows, fire(draft, rows))

    def epoch(self) -> "Fit":
        draft = replace(self.draft, detail=np.inf)
        problem = self._problem(draft, self.firing.forces())
        return self._descended(draft, problem, problem.penalty(problem.values))

    def epoch_of_terms(self) -> "Fit":
        """Promising slopes and inputs come in, and those that do not pay go out."""
        forces = self.firing.forces()
        costs = prices(self.draft, self.firing, forces)
        draft = with_candidates(
            replace(self.draft, detail=tuning.COARSE_COSINES), self.rows, forces, costs
        )
        problem = self._problem(draft, forces)
        estimates, covariance = problem.ordered().posterior()
        own = slice(n_curves := np.count_nonzero(draft.moving), None)
        dropped = unpaying(draft, estimates[own], covariance[own, own], costs)
        draft, free = replace(draft, n_new=0), draft.free.copy()
        free[draft.free] = ~dropped
        saved = float(costs @ (self.draft.free.sum(axis=1) - free.sum(axis=1)))
        on_curves, penalty = np.zeros(n_curves, dtype=bool), problem.penalty(problem.values)
        revised = self._descended(
            replace(draft, free=free, units=draft.units * (free == draft.free)),
            problem.without(np.append(on_curves, dropped)),
            penalty + saved,
        )
        if revised.firing is not self.firing:
            return revised
        # The second order misjudged the change, so the terms stay as they were.
        as_before = problem.without(np.append(on_curves, ~self.draft.free[draft.free]))
        return self._descended(replace(draft, free=self.draft.free), as_before, penalty)

    def epoch_of_curves(self) -> "Fit":
        """The noise is measured anew, and so is how freely each curve may move."""
        draft = replace(self.draft, detail=np.inf)
        problem = self._problem(draft, self.firing.forces())
        estimates, covariance = problem.posterior()
        fit = self._descended(draft, problem, problem.penalty(problem.values))
        n_curves, variances = np.count_nonzero(draft.moving), covariance.diagonal()
        draft = with_priors_revised(
            fit.draft,
            self.rows,
            fit.firing,
            estimates[:n_curves],
            draft.noise * variances[:n_curves],
        )
        spent = len(estimates) - float(variances @ problem.penalties)
        return Fit.of(replace(draft, noise=fit.firing.noise_after(spent)), self.rows)

    def _problem(self, draft: Draft, forces: Forces) -> Problem:
        return Problem.of(draft, Equations.of(draft, self.rows, forces))

    def _descended(self, draft: Draft, problem: Problem, slack: float) -> "Fit":
        found = descend(draft, problem, partial(fire, rows=self.rows), self.firing.loss + slack)
        if found is None:
            return replace(self, draft=replace(self.draft, damping=1.0, n_new=0))
        return Fit(found[0], self.rows, found[1])
