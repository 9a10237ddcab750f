"""The terms that promise most, by their score statistics. They come in at 0, and are then tried."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.families.loss import Derivatives
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.terms import Costs, is_curved


def with_candidates(
    params: Parameters, rows: Rows, derivatives: Derivatives, jacobian: Floats, costs: Costs
) -> Parameters:
    """`jacobian` is by branch."""
    if params.n_rules == 1:
        return params
    squares = np.square(jacobian[:, 1:])
    gradient = params.by_branch(params.by_head(derivatives.gradient))[:, 1:]
    allowed, priors = _open_to_branches(params), params.priors.copy()
    _add_slopes(params, priors[:, 1:], rows, squares, gradient, allowed / costs.slopes[:, 1:])
    if params.basis.knowledge.rule_curves and params.basis.cosines:
        # The end of time's curve decides all later rows, and one branch has too few to show it.
        allowed[..., params.basis.knowledge.trends] = False
        _add_curves(params, priors[:, 1:], rows, squares, gradient, allowed / costs.curves[:, 1:])
    return replace(params, priors=priors, free=_with_summands(params, rows, derivatives, costs))


def _open_to_branches(params: Parameters) -> np.ndarray:
    """(H, B − 1, n): marks the columns of x on which a branch may have a term."""
    basis, branches = params.basis, params.branches[1:]
    on_path = np.abs(branches @ params.sides) == branches.sum(axis=1, keepdims=True)
    allowed = basis.partners(on_path @ params.condition_columns) & ~basis.encoder.is_effect
    curved = is_curved(params)
    is_own = curved & basis.by_input(params.priors[:, 1:].max(axis=1) > 0)
    is_full = is_own.sum(axis=1, keepdims=True) >= (basis.knowledge.rule_curves or np.inf)
    return np.asarray(allowed & ~(is_full & curved & ~is_own)[:, None])


def _add_slopes(
    params: Parameters, priors: Floats, rows: Rows, squares: Floats, gradient: Floats, worth: Floats
) -> None:
    """`priors` are those of the branches, and `worth` is 1 / the cost of each term."""
    n_inputs, branches = len(params.basis.means), params.branches[1:]
    prior = params.family.prior_scale * tuning.SLOPE_PRIOR
    for head, own in enumerate(priors[:, :, :n_inputs]):
        free = np.column_stack([np.ones(len(own), dtype=bool), own > 0])
        gains = _gains(free, squares[head], gradient[head], rows.extended, params.noise / prior)
        gains *= worth[head] * params.basis.is_open[:n_inputs]
        best = np.argsort(-gains, axis=1, kind="stable")[:, : tuning.NEW_SLOPES]
        ratios = np.take_along_axis(gains, best, axis=1)
        for place in np.argsort(-ratios, axis=None)[: (ratios > tuning.ENTRY_SHARE).sum()]:
            branch, column = place // best.shape[1], best.flat[place]
            if not params.basis.knowledge.rule_curves:
                slopes = branches.T[branches[branch] > 0] @ own > 0
                if (slopes.sum(axis=1) - slopes[:, column]).max() >= tree.MAX_SLOPES:
                    continue
            own[branch, column] = prior


def _add_curves(
    params: Parameters, priors: Floats, rows: Rows, squares: Floats, gradient: Floats, worth: Floats
) -> None:
    """The first cosines of an input, with its slope, for the branches where they promise most."""
    basis, scale = params.basis, params.family.prior_scale
    columns, is_real = basis.first_cosines
    is_coarse = np.arange(columns.shape[1]) <= tuning.LEAST_FIRST_COSINES
    is_real = is_real & (is_coarse | (params.priors[:, 0].max(axis=0)[columns] > 0))
    scores = (gradient @ rows.expanded[columns.ravel()].T).reshape(*worth.shape[:2], *columns.shape)
    sizes = (
        np.square(scores[..., 1:] * is_real[:, 1:]).sum(axis=3) / (squares.sum(2) + 1)[..., None]
    )
    kept = np.argsort(-sizes.max(axis=(0, 1)), kind="stable")[: tuning.CURVE_CANDIDATES]
    columns, is_real, scores = columns[kept], is_real[kept], scores[:, :, kept]
    sample = slice(tuning.EVIDENCE_ROWS)
    values, weights = rows.expanded[columns, sample], squares[:, :, sample]
    weights = weights * (squares.sum(axis=2) / (weights.sum(axis=2) + 1e-20))[..., None]
    products = (values[:, :, None] * values[:, None]).reshape(-1, values.shape[2])
    gram = (weights @ products.T).reshape(*scores.shape, -1).astype(np.float64)
    sums = (weights @ values.reshape(columns.size, -1).T).reshape(scores.shape)
    means = sums / (weights.sum(axis=2) + 1e-20)[..., None, None]
    gram -= sums[..., None] * means[..., None, :]
    scores = (scores - means * gradient.sum(axis=2)[..., None, None]) * is_real
    variances = scale * tuning.SLOPE_PRIOR / np.maximum(np.arange(columns.shape[1]), 1) ** 2
    gram *= is_real[:, :, None] & is_real[:, None]
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += params.noise / variances + 1e-3 * weights.sum(axis=2)[..., None, None]
    gains = (scores * np.linalg.solve(gram, scores[..., None])[..., 0]).sum(axis=3)
    gains -= scores[..., 0] ** 2 / diagonal[..., 0]
    gains *= worth[:, :, columns[:, 0]] * ~(priors[:, :, columns[:, 1:]] * is_real[:, 1:]).any(
        axis=3
    )
    for place in np.argsort(-gains, axis=None)[: tuning.NEW_CURVES]:
        head, branch, which = np.unravel_index(place, gains.shape)
        if gains.flat[place] > tuning.ENTRY_SHARE:
            own = columns[which, is_real[which]]
            new = np.maximum(priors[head, branch, own], variances[is_real[which]])
            priors[head, branch, own] = new


def _with_summands(
    params: Parameters, rows: Rows, derivatives: Derivatives, costs: Costs
) -> np.ndarray:
    """The conditions' `free`, each with its most promising further input."""
    basis, used, free = params.basis, params.condition_columns, params.free.copy()
    is_open = free[:, 0] & (used.sum(axis=1) < tree.MAX_TERMS) & ~(used @ ~basis.is_summable)
    if not len(ks := np.flatnonzero(is_open)):
        return free
    units, ridge = params.levels.size + ks, params.noise / tuning.CONDITION_PRIOR
    squares = np.square(derivatives.jacobian[units])
    gains = _gains(free[ks], squares, derivatives.gradient[units], rows.extended, ridge)
    is_barred = ~basis.partners((params.sides != 0) @ used)
    gains *= [basis.summands(column) for column in used[ks].argmax(axis=1)]
    gains *= ~((params.sides.T[ks] != 0) @ is_barred)
    for k, own in zip(ks, gains, strict=True):
        if own.max() > tuning.SUM_ENTRY_SHARE * costs.sums[k, int(used[k].sum() > 1)]:
            free[k, 1 + own.argmax()] = True
            # It no longer merges with others on its input, and may be one too many.
            subjects = tree.subjects(free[:, 1:] | used, basis.encoder.owners)
            if tree.lengths(params.sides, subjects).max() > tree.MAX_CONDITIONS:
                free[k] = params.free[k]
    return free


def _gains(
    free: np.ndarray, squares: Floats, gradient: Floats, extended: Floats, ridge: float
) -> Floats:
    """For sums of the `free` columns of [1, x]: what each other column of x would take off the
    loss, if only that one sum moved. `squares` are those of each sum's Jacobian.
    """
    units, columns = np.nonzero(free)
    places = np.arange(len(units)) - np.searchsorted(units, units)
    used = np.zeros((len(squares), places.max() + 1), dtype=np.intp)
    used[units, places] = columns
    crossed = np.zeros((*used.shape, len(extended)))
    weighted = squares[units]
    weighted *= extended[columns]
    crossed[units, places] = weighted @ extended.T
    is_used = np.zeros(used.shape, dtype=bool)
    is_used[units, places] = True
    own = np.take_along_axis(crossed, used[:, None, :], axis=2) * is_used[:, None, :]
    np.einsum("uii->ui", own)[:] += ridge + 1e-5 * np.einsum("uii->ui", own) + ~is_used
    explained = np.linalg.solve(own, crossed)
    whole = (squares @ (extended * extended).T).astype(np.float64)
    left = np.maximum(whole - (explained * crossed).sum(axis=1), 1e-4 * whole) + ridge
    scores = (gradient @ extended.T).astype(np.float64)
    scores -= (explained * np.take_along_axis(scores, used, axis=1)[:, :, None]).sum(axis=1)
    gains: Floats = (scores * scores / left * ~free)[:, 1:]
    return gains
