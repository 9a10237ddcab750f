"""Which slopes and curves a branch has, and which inputs a condition. Each must earn its cost.

A *term* is a slope, the cosines of one input, or a further input in a condition. Its cost is what
chance would gain, and a price for the numbers that it adds to the printed rules.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from icfnn import tuning
from icfnn.families.loss import Derivatives
from icfnn.numerics.arrays import Floats, Indices, runs
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Costs:
    """In units of the loss."""

    slopes: Floats  # (H, B, n)
    curves: Floats  # (H, B, n): of the cosines of that column of x
    sums: Floats  # (k, 2): of a condition's second input, and of each after that

    @classmethod
    def of(cls, fit: Fit, derivatives: Derivatives, jacobian: Floats) -> "Costs":
        """`jacobian` is by branch. Where the errors are larger than elsewhere, so is the cost."""
        params, basis = fit.params, fit.params.basis

        def noises(jacobian: Floats) -> Floats:
            local = fit.loss.noise_by_unit(jacobian, params.noise) * np.ones(len(jacobian))
            return params.family.noise_of_terms(local, params.noise)

        by_branch = noises(jacobian.reshape(-1, jacobian.shape[2])).reshape(len(jacobian), -1, 1)
        of_choice = tuning.SELECTION_COST * np.log(len(basis.means))
        is_used = used_columns(fit)
        of_novelty = tuning.NEW_INPUT_COST * params.noise * ~is_used
        by_chance = by_branch * (tuning.TERM_COST + of_choice) + of_novelty
        price = tuning.NUMBER_PRICE * fit.price_unit
        # A slope on top of a curve is printed as another whole curve.
        in_use = params.priors.any(axis=1) & (basis.orders > 0)
        cosines = np.array([np.bincount(basis.columns, each) for each in in_use])[:, None]
        points = np.maximum(tuning.POINTS_FOR_A_COSINE * cosines, tuning.NUMBERS_IN_A_CURVE)
        numbers = np.where(cosines, points, 1)
        numbers = np.maximum(numbers, np.bincount(basis.encoder.effects)[basis.encoder.effects])
        numbers = numbers if basis.knowledge.rule_curves else np.ones_like(numbers)
        of_sums = noises(derivatives.jacobian[params.levels.size :]) * (tuning.SUM_COST + of_choice)
        return cls(
            by_chance + price * numbers,
            by_chance + by_branch * tuning.CURVE_COST + price * points,
            of_sums[:, None] + np.array([tuning.SUM_PRICE, tuning.SUMMAND_PRICE]) * fit.price_unit,
        )


class Term(NamedTuple):
    places: slice  # in `Parameters.vector`
    cost: float


def used_columns(fit: Fit) -> np.ndarray:
    """Marks the columns of x whose inputs clearly matter already. A faint curve may be chance."""
    params, encoder = fit.params, fit.params.basis.encoder
    sample = slice(tuning.QUANTILE_ROWS)
    weight = np.square(fit.loss.curve_jacobian).sum(axis=1) / params.noise
    squares = weight @ np.square(params.branches.T @ params.curves).mean(axis=1)
    gains = np.bincount(params.basis.columns, squares * fit.rows.expanded[:, sample].var(axis=1))
    is_used = (gains > tuning.INPUT_COST) | params.condition_columns.any(axis=0)
    return np.isin(encoder.owners, encoder.owners[is_used])


def is_curved(params: Parameters) -> np.ndarray:
    """(H, n): marks the columns of x that have cosines on any branch."""
    return params.basis.by_input(params.priors.any(axis=1) & (params.basis.orders > 0))


def own_terms(params: Parameters, costs: Costs) -> list[Term]:
    """All but the shared curves, and the leading input of each condition."""
    (heads, branches, active), basis = params.places, params.basis
    columns, is_cosine = basis.columns[active], basis.orders[active] > 0
    at = heads, branches, columns
    by_place = np.where(is_cosine, costs.curves[at], costs.slopes[at])
    keys = np.ravel_multi_index((*at, is_cosine), (*costs.slopes.shape, 2))
    terms = [Term(own, by_place[own.start]) for own in runs(keys) if branches[own.start]]
    (ks, weights), start = np.nonzero(params.free), len(active) + params.levels.size
    is_open = (weights > 0) & (ks < len(params.free) - params.n_new)  # new ones are not fitted yet
    is_open[leading_places(params) - start] = False
    ranks = np.argsort(-np.abs(params.conditions[:, 1:]), kind="stable").argsort()[ks, weights - 1]
    by_weight = costs.sums[ks, 1 * (ranks > 1)]
    return terms + [
        Term(slice(start + i, start + i + 1), by_weight[i]) for i in np.flatnonzero(is_open)
    ]


def within_limit(
    params: Parameters, terms: list[Term], estimates: Floats, covariance: Floats
) -> list[Term]:
    """Only so many curved inputs may differ between rules. The weakest others cost too much."""
    (heads, branches, active), most = params.places, params.basis.knowledge.rule_curves
    columns, curved = params.basis.columns[active], is_curved(params)
    strengths = np.zeros(curved.shape)
    tests = (estimates * estimates / covariance.diagonal())[: len(active)] + 1e-30
    np.add.at(strengths, (heads, columns), tests * (branches > 0) * curved[heads, columns])
    ranks = np.argsort(-strengths, axis=1, kind="stable").argsort(axis=1)
    is_over = ((ranks >= most) & (strengths > 0))[heads, columns] & (branches > 0) & (most > 0)
    over = set(np.flatnonzero(is_over).tolist())
    return [term._replace(cost=1e30) if term.places.start in over else term for term in terms]


def leading_places(params: Parameters) -> Indices:
    """Where the heaviest weight of each condition that is learned stands in the vector."""
    ks, columns = np.nonzero(params.free)
    is_leading = columns == 1 + np.abs(params.conditions[:, 1:]).argmax(axis=1)[ks]
    return len(params.places[0]) + params.levels.size + np.flatnonzero(is_leading)


def eliminated(
    terms: Sequence[Term], estimates: Floats, covariance: Floats, held: Indices
) -> np.ndarray:
    """Marks the terms that backward elimination drops, by their Wald statistics.

    The parameters at `held` count as known. A condition's steepness must, or doubt about it would
    hide how sure its direction is.
    """
    places = np.r_[*(term.places for term in terms), held]
    estimates, covariance = estimates[places], covariance[np.ix_(places, places)]
    ends = np.cumsum([0, *(term.places.stop - term.places.start for term in terms)]).tolist()
    spans = list(map(slice, ends, ends[1:]))

    def regression(span: slice) -> Floats:
        block = covariance[span, span]
        if len(block) == 1:
            return np.asarray(covariance[span] / max(block.item(), 1e-300))
        jitter = np.diag(1e-9 * np.abs(block.diagonal()) + 1e-300)
        return np.linalg.solve(block + jitter, covariance[span])

    def ratio(term: int) -> float:
        own, block = estimates[spans[term]], covariance[spans[term], spans[term]]
        if len(own) == 1:
            return float(own.item() ** 2 / max(block.item() * terms[term].cost, 1e-200))
        jitter = np.diag(1e-9 * np.abs(block.diagonal()) + 1e-300)
        return float(own @ np.linalg.solve(block + jitter, own)) / max(terms[term].cost, 1e-200)

    if len(held):
        covariance -= covariance[ends[-1] :].T @ regression(slice(ends[-1], None))
    queue, dropped = [(ratio(term), term) for term in range(len(terms))], np.zeros(len(terms), bool)
    heapq.heapify(queue)
    while queue and queue[0][0] < 1:
        stale, term = heapq.heappop(queue)
        if (fresh := ratio(term)) > stale and (fresh >= 1 or (queue and fresh > queue[0][0])):
            heapq.heappush(queue, (fresh, term))
            continue
        along = regression(spans[term])
        estimates -= estimates[spans[term]] @ along
        covariance -= covariance[spans[term]].T.copy() @ along
        dropped[term] = True
    return dropped


def marks_of(terms: Sequence[Term], chosen: np.ndarray, size: int) -> np.ndarray:
    """Marks the places of the chosen terms, in a vector of this size."""
    marks = np.zeros(size, dtype=bool)
    for term in np.flatnonzero(chosen).tolist():
        marks[terms[term].places] = True
    return marks


def without(params: Parameters, dropped: np.ndarray) -> Parameters:
    """Without the marked places of the vector. Finer cosines go with the others of their curve."""
    priors, free, basis = params.priors.copy(), params.free.copy(), params.basis
    heads, branches, active = (each[dropped[: len(each)]] for each in params.places)
    priors[heads, branches, active] = 0
    is_cosine = basis.orders[active] > 0
    at = heads[is_cosine], branches[is_cosine], basis.columns[active[is_cosine]]
    for head, branch, column in set(zip(*at, strict=True)):
        priors[head, branch, (basis.columns == column) & (basis.orders > 0)] = 0
    free[params.free] = ~dropped[len(params.places[0]) + params.levels.size :]
    conditions = params.conditions * (free == params.free)
    return replace(params.with_priors(priors), free=free, conditions=conditions)
