"""An epoch: desired strengths, a step of the premises toward them, and then the consequents.

Besides taking those three steps, an epoch may revise the terms or the curves' priors.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from icfnn import tuning
from icfnn.families.loss import Derivatives
from icfnn.training.sparse.equations import NormalEquations, Totals
from icfnn.training.sparse.evidence import with_priors_revised
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.solving import Problem
from icfnn.training.sparse.terms import term_costs, terms_to_drop, with_candidates

FROZEN = 1e6  # the damping under which conditions barely move

Scored = TypeVar("Scored", Fit, Totals)


def after(fit: Fit, *epochs: Callable[[Fit], Fit]) -> Fit:
    for each in epochs:
        fit = each(fit)
    return fit


def epoch(fit: Fit) -> Fit:
    params = replace(fit.params, most_cosines=np.inf)
    problem = _problem(params, fit.rows, fit.derivatives())
    return _descended(fit, params, problem, problem.penalty(problem.values))


def epoch_of_terms(fit: Fit) -> Fit:
    """Promising slopes and inputs come in, and those that gain less than their cost go out."""
    derivatives, before = fit.derivatives(), fit.params.free
    costs = term_costs(fit, derivatives)
    params = replace(fit.params, most_cosines=tuning.COARSE_COSINES)
    params = with_candidates(params, fit.rows, derivatives, costs)
    problem = _problem(params, fit.rows, derivatives)
    estimates, covariance = problem.constrained().posterior()
    own = slice(n_curves := np.count_nonzero(params.moving), None)
    dropped = terms_to_drop(params, estimates[own], covariance[own, own], costs)
    params, free = replace(params, n_new=0), params.free.copy()
    free[params.free] = ~dropped
    saved = float(costs @ (before.sum(axis=1) - free.sum(axis=1)))
    on_curves, penalty = np.zeros(n_curves, dtype=bool), problem.penalty(problem.values)
    selected = replace(params, free=free, units=params.units * (free == params.free))
    reduced = problem.without(np.append(on_curves, dropped))
    revised = _descended(fit, selected, reduced, penalty + saved)
    if revised.loss is not fit.loss:
        return revised
    # The quadratic approximation misjudged the change, so the terms stay as they were.
    as_before = problem.without(np.append(on_curves, ~before[params.free]))
    return _descended(fit, replace(params, free=before), as_before, penalty)


def epoch_of_curves(fit: Fit) -> Fit:
    """The noise is measured anew, and so is how freely each curve may move."""
    params = replace(fit.params, most_cosines=np.inf)
    problem = _problem(params, fit.rows, fit.derivatives())
    estimates, covariance = problem.posterior()
    fit = _descended(fit, params, problem, problem.penalty(problem.values))
    n_curves, variances = np.count_nonzero(params.moving), covariance.diagonal()
    params = with_priors_revised(fit, estimates[:n_curves], params.noise * variances[:n_curves])
    n_effective = len(estimates) - float(variances @ problem.penalties)
    return Fit.of(replace(params, noise=fit.loss.noise(n_effective)), fit.rows)


def with_curves(fit: Fit) -> Fit:
    """The start of growth: the curves and their priors, fitted from nothing."""
    return after(fit, *[epoch_of_curves] * tuning.FIRST_EPOCHS, epoch)


def converged(fit: Fit) -> Fit:
    """Where classes are far apart, the log loss takes many steps to converge."""
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        before, fit = fit.total_loss, epoch(fit)
        if fit.total_loss >= (1 - tuning.PROGRESS_SHARE) * before:
            break
    return fit


def descend(
    params: Parameters, problem: Problem, score: Callable[[Parameters], Scored], allowed: float
) -> tuple[Parameters, Scored] | None:
    """Steps 2 and 3, damped as by Levenberg and Marquardt until the penalised loss is `allowed`."""
    damping = params.damping
    for length in tuning.STEP_LENGTHS:
        constrained = problem.constrained(damping)
        premises = constrained.premise_step(damping)
        consequents = constrained.consequent_step(premises)
        values = problem.values + length * np.append(consequents, premises)
        moved = params.with_vector(values)
        if (scored := score(moved)).total_loss + problem.penalty(values) <= allowed:
            damping = max(damping / tuning.DAMPING_DOWN, tuning.LEAST_DAMPING)
            return replace(moved, damping=damping), scored
        damping *= tuning.DAMPING_UP
    return None


def _problem(params: Parameters, rows: Rows, derivatives: Derivatives) -> Problem:
    return Problem.of(params, NormalEquations.of(params, rows, derivatives))


def _descended(fit: Fit, params: Parameters, problem: Problem, penalty: float) -> Fit:
    found = descend(params, problem, partial(Fit.of, rows=fit.rows), fit.total_loss + penalty)
    if found is None:
        return fit.with_state(damping=1.0, n_new=0)
    return replace(found[1], params=found[0])
