"""Which slopes a rule has, and which inputs a condition: each must gain more than it costs."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.families.loss import Derivatives
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows


def term_costs(fit: Fit, derivatives: Derivatives) -> Floats:
    """Of a term in each unit. Where the errors are larger than elsewhere, so is the cost."""
    params = fit.params
    least_noise = tuning.LEAST_LOCAL_NOISE * params.noise
    noises = fit.loss.noise_by_unit(derivatives.jacobian, params.noise)
    own = tuning.TERM_COST * (np.arange(len(params.units)) >= params.n_consequents)
    of_selection = tuning.SELECTION_COST * np.log(len(params.basis.means))
    return np.asarray((own + of_selection) * np.maximum(noises, least_noise))


def with_candidates(
    params: Parameters, rows: Rows, derivatives: Derivatives, costs: Floats
) -> Parameters:
    """Free, at 0, the most promising weights of each unit."""
    gains = _gains(params, rows, derivatives)
    encoder, n_consequents = params.basis.encoder, params.n_consequents
    gains[params.free | ~params.free[:, :1]] = 0
    gains[:n_consequents, 1:][:, encoder.is_effect] = 0
    gains[n_consequents:, 1 + len(encoder.numeric) :] = 0
    gains[n_consequents:, 1:][:, encoder.directions != 0] = 0
    free, units = params.free.copy(), np.arange(len(gains))
    for turn in range(tuning.NEW_SLOPES):
        best = gains.argmax(axis=1)
        may_gain = (units < n_consequents) | (turn == 0)
        chosen = may_gain & (gains[units, best] > tuning.ENTRY_SHARE * costs)
        free[units[chosen], best[chosen]] = True
        gains[units, best] = 0
    # A bound that gains a term no longer merges with others on its input, and may be one too many.
    before, subjects = params.subjects, replace(params, free=free).subjects
    for condition in np.flatnonzero(subjects != before)[::-1]:
        too_long = tree.lengths(params.sides, subjects) > tree.MAX_CONDITIONS
        if not too_long.any():
            break
        if params.sides[too_long, condition].any():
            subjects[condition] = before[condition]
            free[n_consequents + condition] = params.free[n_consequents + condition]
    return replace(params, free=free)


def _gains(params: Parameters, rows: Rows, derivatives: Derivatives) -> Floats:
    """(H·R + k, n + 1): what each weight would take off the loss, if only its own unit moved."""
    units, columns = np.nonzero(params.free)
    places = np.arange(len(units)) - np.searchsorted(units, units)
    squares, extended = derivatives.jacobian * derivatives.jacobian, rows.extended
    used = np.zeros((len(squares), places.max() + 1), dtype=np.intp)
    used[units, places] = columns
    crossed = np.zeros((*used.shape, len(extended)))
    weighted = squares[units]
    weighted *= extended[columns]
    crossed[units, places] = weighted @ extended.T
    is_used = np.zeros(used.shape, dtype=bool)
    is_used[units, places] = True
    own = np.take_along_axis(crossed, used[:, None, :], axis=2) * is_used[:, None, :]
    is_consequent = np.arange(len(own)) < params.n_consequents
    slope_prior = params.family.prior_scale * tuning.SLOPE_PRIOR
    ridge = params.noise / np.where(is_consequent, slope_prior, tuning.CONDITION_PRIOR)
    np.einsum("uii->ui", own)[:] += ridge[:, None] + 1e-5 * np.einsum("uii->ui", own) + ~is_used
    explained = np.linalg.solve(own, crossed)
    whole = (squares @ (extended * extended).T).astype(np.float64)
    left = np.maximum(whole - (explained * crossed).sum(axis=1), 1e-4 * whole) + ridge[:, None]
    gradient = (derivatives.gradient @ extended.T).astype(np.float64)
    gradient -= (explained * np.take_along_axis(gradient, used, axis=1)[:, :, None]).sum(axis=1)
    gains: Floats = gradient * gradient / left
    return gains


def terms_to_drop(
    params: Parameters, estimates: Floats, covariance: Floats, costs: Floats
) -> np.ndarray:
    """The units' free weights to drop, by backward elimination."""
    units, columns = np.nonzero(params.free)
    terms = np.flatnonzero(columns > 0)
    units, estimates = units[terms], estimates[terms].copy()
    covariance = covariance[np.ix_(terms, terms)]
    is_consequent = units < params.n_consequents
    most = np.where(is_consequent, tree.MAX_SLOPES, tree.MAX_TERMS)
    fewest = np.where(is_consequent, 0, 1)
    counts, costs = np.bincount(units)[units], costs[units]
    is_new = units >= len(params.units) - params.n_new  # their terms have not been fitted yet
    fewest[is_new] = tree.MAX_TERMS
    largest = np.abs(params.units[units, 1:]).max(axis=1)
    costs[~is_consequent & (np.abs(estimates) < tuning.LEAST_TERM_SHARE * largest)] *= 1e6
    dropped, gone = np.zeros(len(columns), dtype=bool), np.zeros(len(terms), dtype=bool)
    while len(terms):
        ratios = estimates * estimates / np.maximum(covariance.diagonal() * costs, 1e-200)
        ratios[gone | (counts <= fewest) | ((ratios >= 1) & (counts <= most))] = np.inf
        if np.isinf(ratios[weakest := ratios.argmin()]):
            break
        along = covariance[weakest] / max(covariance[weakest, weakest], 1e-300)
        estimates -= along * estimates[weakest]
        covariance -= along[:, None] * covariance[weakest]
        gone[weakest] = True
        counts -= units == units[weakest]
    dropped[terms[gone]] = True
    return dropped
