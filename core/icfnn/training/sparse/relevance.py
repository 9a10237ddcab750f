"""Which inputs matter at all, and so which of the shared curves stay."""

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats, Indices, runs
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.solving import Problem
from icfnn.training.sparse.terms import Term, eliminated, marks_of


def shared_terms(params: Parameters, problem: Problem, fit: Fit) -> list[Term]:
    """The slope, the cosines or the categories of each shared curve.

    Chance is asked about once for an input. The terms of one that matters are already shrunk by
    their priors, so they cost little more than their price.
    """
    (_, branches, active), basis = params.places, params.basis
    estimates, covariance = problem.posterior()
    freedoms = 1 - covariance.diagonal() * problem.penalties
    owners = basis.encoder.owners[basis.columns[active]]
    is_open = (branches == 0) & ((basis.orders[active] > 0) | (params.least_prior == 0))
    of_rules = basis.encoder.owners[params.condition_columns.any(axis=0)]
    is_doubtful = is_open & ~np.isin(owners, [*of_rules, *owners[~is_open]])
    idle = _idle_inputs(params, np.where(is_doubtful, owners, -1), estimates, covariance, freedoms)
    terms = []
    for own in runs(basis.group_keys(*params.places)):
        if is_open[own.start]:
            degrees = float(freedoms[own].sum())
            cost = (tuning.SHARED_COST + tuning.SHARED_FREEDOM_COST * degrees) * fit.usual_loss
            size = degrees if basis.orders[active[own.start]] else own.stop - own.start
            numbers = 1 + tuning.NUMBERS_FOR_A_FREEDOM * size
            cost += tuning.NUMBER_PRICE * numbers * fit.price_unit
            terms.append(Term(own, cost + idle.get(owners[own.start], 0)))
    return terms


def _idle_inputs(
    params: Parameters, owners: Indices, estimates: Floats, covariance: Floats, freedoms: Floats
) -> dict[int, float]:
    """Those that gain no more than chance would, each with that gain. `owners` has the input of
    each place that is in doubt, and otherwise -1.

    Many that are each too weak may together gain far more than chance. The bar is then lowered.
    """
    places = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    if not len(places):
        return {}
    owners, spans = owners[places], runs(owners[places])
    estimates, covariance = estimates[places], covariance[np.ix_(places, places)] * params.noise
    degrees = np.array([max(freedoms[places[span]].sum(), 1) for span in spans])
    used = params.basis.encoder.owners[params.basis.columns[params.places[2]]]
    n_unused = len(np.setdiff1d(params.basis.encoder.owners, used))
    for share in tuning.INPUT_COST_SHARES:
        costs = share * (tuning.INPUT_COST + tuning.FREEDOM_COST * (degrees - 1))
        terms = list(map(Term, spans, costs))
        is_idle = eliminated(terms, estimates, covariance, places[:0])
        own = marks_of(terms, is_idle, len(places))
        together = estimates[own] @ np.linalg.solve(covariance[np.ix_(own, own)], estimates[own])
        if together < tuning.INPUT_COST + tuning.JOINT_COST * (degrees @ is_idle + n_unused):
            break
    return {owners[spans[i].start]: costs[i] * params.noise for i in np.flatnonzero(is_idle)}
