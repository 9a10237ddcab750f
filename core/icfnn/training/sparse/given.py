"""Start from what the user knows: their conditions, and the inputs that act in steps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats, Indices
from icfnn.training.sparse.basis import Basis, Cosines
from icfnn.training.sparse.epochs import after, epoch_of_curves, epoch_of_terms, with_curves
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.hardness import fixed_condition
from icfnn.training.sparse.jumps import round_place
from icfnn.training.sparse.knowledge import Fork, fork_keys
from icfnn.training.sparse.parameters import Parameters


def with_given_conditions(fit: Fit) -> Fit:
    """Each splits one rule of its branch. Of several, it is the one that gains most."""
    placed: dict[tuple[object, ...], int] = {}
    for path in fit.params.basis.knowledge.paths:
        above: list[tuple[int, int]] = []
        for fork, key in zip(path, fork_keys(path), strict=True):
            if key not in placed:
                is_on = np.ones(fit.params.n_rules, dtype=bool)
                for k, side in above:
                    is_on &= fit.params.sides[:, k] == side
                placed[key], fit = len(placed), _split(fit, fork, np.flatnonzero(is_on))
            above.append((placed[key], fork.side))
    return after(fit, *[epoch_of_terms, epoch_of_curves] * 3) if placed else fit


def _split(fit: Fit, fork: Fork, rules: Indices) -> Fit:
    params, is_set = fit.params, not fork.line[1 : 1 + len(fit.params.basis.encoder.numeric)].any()
    condition = tree.CRISP * fork.line if is_set else fixed_condition(fork.line, fork.fade)
    is_above = condition @ fit.rows.extended > 0
    parted = [rule for rule in rules if len(np.unique(is_above[fit.leaders == rule])) == 2]
    k, lead = len(params.conditions), -1 if is_set else int((fork.line[1:] == 1).argmax())
    trials = [params.with_split(rule, condition, crisp=True) for rule in parted or rules[:1]]
    trials = [each.with_condition(k, condition, lead) for each in trials]
    fits = [Fit.of(replace(each, n_given=k + 1), fit.rows) for each in trials]
    return min(map(epoch_of_terms, fits), key=lambda each: each.total_loss)


def with_steps(fit: Fit) -> Fit:
    """For a fit of one rule. An input that acts in steps gets them in place of its cosines."""
    params, basis = fit.params, fit.params.basis
    if "steps" not in basis.knowledge.shapes.values():
        return fit
    jacobian, residuals = fit.loss.curve_jacobian, fit.loss.residuals
    cost, cosines = tuning.STEP_COST * params.noise, list(basis.cosines)
    for place, (each, span) in enumerate(zip(basis.cosines, basis.spans, strict=True)):
        if basis.knowledge.shapes.get(each.column) == "steps":
            partial = residuals + jacobian * (params.curves[:, 0, span] @ fit.rows.expanded[span])
            x = fit.rows.extended[1 + each.column]
            gaps = list(_gaps(x, jacobian * partial, jacobian * jacobian, cost))
            cosines[place] = _steps(basis, each, gaps, x) if gaps else each
    basis = basis.with_cosines(tuple(cosines))
    start = Parameters.constant(basis, params.family, params.levels[:, 0].tolist())
    return with_curves(Fit.of(start, replace(fit.rows, expanded=basis.expand(fit.rows.extended))))


def _gaps(
    x: Floats, gradients: Floats, weights: Floats, cost: float
) -> Iterator[tuple[float, float]]:
    """By binary segmentation: the values on each side of each step, the clearest first."""
    order = np.argsort(x, kind="stable")
    x, places = x[order], 1 + np.flatnonzero(np.diff(x[order]) > 3e-5)
    sums, sizes = (
        np.pad(each[:, order].cumsum(axis=1, dtype=np.float64), ((0, 0), (1, 0)))
        for each in (gradients, weights)
    )

    def explained(starts: Indices, stops: Indices) -> Floats:
        squares = np.square(sums[:, stops] - sums[:, starts])
        return np.asarray((squares / (sizes[:, stops] - sizes[:, starts] + 1e-9)).sum(axis=0))

    ends = np.array([0, len(x)])
    while len(places) and len(ends) < tuning.MAX_STEPS + 2:
        starts, stops = ends[ends.searchsorted(places) - 1], ends[ends.searchsorted(places)]
        gains = explained(starts, places) + explained(places, stops) - explained(starts, stops)
        if gains.max() < cost and len(ends) > 2:
            return
        best = places[gains.argmax()]
        ends, places = np.union1d(ends, [best]), places[places != best]
        yield float(x[best - 1]), float(x[best])


def _steps(basis: Basis, cosines: Cosines, gaps: list[tuple[float, float]], x: Floats) -> Cosines:
    """Each rises from a round number to the next whole one, or else almost at once."""
    each = basis.encoder.number_at(cosines.column)
    feet = np.array([round_place(basis, cosines.column, *gap) for gap in gaps])
    rises = each.restore(np.array(gaps)[:, 1]) - feet
    if cosines.column in basis.knowledge.whole:
        run = 1.0
    else:
        run = 10.0 ** math.floor(
            math.log10(min(0.9 * rises.min(), 1e-3 * np.ptp([each.low, each.high])))
        )
    knots = np.union1d(each.scaled(np.append(feet, feet + run)), cosines.knots[[0, -1]])
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9]
    values = 1.0 * (knots > each.scaled(feet + run / 2)[:, None])
    shares = np.array([np.interp(x, knots, step).mean() for step in values])
    return Cosines(cosines.column, knots, values - shares[:, None])
