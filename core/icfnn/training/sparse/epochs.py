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
from icfnn.training.sparse.candidates import with_candidates
from icfnn.training.sparse.equations import NormalEquations, Totals
from icfnn.training.sparse.evidence import with_priors_revised
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.relevance import shared_terms
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.solving import Problem
from icfnn.training.sparse.terms import (
    Costs,
    Term,
    eliminated,
    leading_places,
    marks_of,
    own_terms,
    within_limit,
    without,
)

FROZEN = 1e6  # the damping under which conditions barely move

Scored = TypeVar("Scored", Fit, Totals)


def after(fit: Fit, *epochs: Callable[[Fit], Fit]) -> Fit:
    for each in epochs:
        fit = each(fit)
    return fit


def epoch(fit: Fit) -> Fit:
    params, problem = whole_problem(fit)
    return _descended(fit, params, problem, problem.penalty(problem.values))


def whole_problem(fit: Fit) -> tuple[Parameters, Problem]:
    """With every cosine being learned."""
    params = replace(fit.params, is_coarse=False)
    return params, _problem(params, fit.rows, fit.derivatives())


def epoch_of_terms(fit: Fit) -> Fit:
    """Promising terms come in, and those that gain less than their cost go out."""
    derivatives, before = fit.derivatives(), replace(fit.params, is_coarse=True)
    jacobian = before.by_branch(before.by_head(derivatives.jacobian))
    costs = Costs.of(fit, derivatives, jacobian)
    params = with_candidates(before, fit.rows, derivatives, jacobian, costs)
    terms, problem = own_terms(params, costs), _problem(params, fit.rows, derivatives)
    parts = before.priors[params.places] == 0, np.zeros(params.levels.size, dtype=bool)
    is_new = np.concatenate([*parts, ~before.free[params.free]])
    return _selected(fit, replace(params, n_new=0), problem, terms, is_new)


def epoch_of_inputs(fit: Fit) -> Fit:
    """Shared curves go out too, unless the rows bear them out."""
    params, problem = whole_problem(fit)
    terms = shared_terms(params, problem, fit)
    return _selected(fit, params, problem, terms, np.zeros(len(problem.values), dtype=bool))


def _selected(
    fit: Fit, params: Parameters, problem: Problem, terms: list[Term], is_new: np.ndarray
) -> Fit:
    """An epoch without the terms that backward elimination drops. `is_new` marks candidates."""
    posterior = problem.constrained().posterior()
    terms = within_limit(params, terms, *posterior)
    is_dropped = eliminated(terms, *posterior, leading_places(params))
    were_in = np.array([not is_new[term.places.start] for term in terms], dtype=bool)
    costs, penalty = [term.cost for term in terms], problem.penalty(problem.values)
    # Where the quadratic approximation misjudges the change, the old terms stay after all.
    for chosen in (is_dropped, is_dropped & ~were_in, ~were_in):
        dropped, saved = (
            marks_of(terms, chosen, len(is_new)),
            np.dot(costs, 1.0 * were_in - ~chosen),
        )
        revised = _descended(
            fit, without(params, dropped), problem.without(dropped), penalty + saved
        )
        if revised.loss is not fit.loss or (chosen == ~were_in).all():
            break
    return revised


def epoch_of_curves(fit: Fit) -> Fit:
    """The noise is measured anew, and so is how freely each curve may move."""
    params, problem = whole_problem(fit)
    estimates, covariance = problem.posterior()
    fit = _descended(fit, params, problem, problem.penalty(problem.values))
    n_curves, variances = len(params.places[0]), covariance.diagonal()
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
