"""Which slopes a rule has, and which inputs a condition: each must pay for itself."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing, Forces
from icfnn.training.sparse.rows import Rows


def prices(draft: Draft, firing: Firing, forces: Forces) -> Floats:
    """Of a term in each unit. Where the errors are larger than elsewhere, so is the price."""
    local = firing.local_noises(forces)
    base = np.where(np.arange(len(local)) < draft.n_lines, 0.0, tuning.TERM_COST)
    choice = tuning.SELECTION_COST * np.log(len(draft.basis.means))
    found: Floats = (base + choice) * np.maximum(local, tuning.LEAST_LOCAL_NOISE * draft.noise)
    return found


def with_candidates(draft: Draft, rows: Rows, forces: Forces, prices: Floats) -> Draft:
    """Free, at 0, the most promising weights of each unit."""
    gains = _gains(draft, rows, forces)
    encoder, n_lines = draft.basis.encoder, draft.n_lines
    gains[draft.free | ~draft.free[:, :1]] = 0
    gains[:n_lines, 1:][:, encoder.is_effect] = 0
    gains[n_lines:, 1 + len(encoder.numeric) :] = 0
    gains[n_lines:, 1:][:, encoder.directions != 0] = 0
    free, units = draft.free.copy(), np.arange(len(gains))
    for turn in range(tuning.NEW_SLOPES):
        best = gains.argmax(axis=1)
        chosen = (gains[units, best] > tuning.ENTRY_SHARE * prices) & (
            (units < n_lines) | (turn == 0)
        )
        free[units[chosen], best[chosen]] = True
        gains[units, best] = 0
    # A bound that gains a term no longer merges with others on its input, and may be one too many.
    before, subjects = draft.subjects, replace(draft, free=free).subjects
    for condition in np.flatnonzero(subjects != before)[::-1]:
        too_long = tree.lengths(draft.sides, subjects) > tree.MAX_CONDITIONS
        if not too_long.any():
            break
        if draft.sides[too_long, condition].any():
            subjects[condition] = before[condition]
            free[n_lines + condition] = draft.free[n_lines + condition]
    return replace(draft, free=free)


def without_slight_terms(draft: Draft) -> Draft:
    sizes = np.abs(draft.units)
    is_slight = sizes < tuning.LEAST_TERM_SHARE * sizes[:, 1:].max(axis=1, keepdims=True)
    is_slight[: draft.n_lines] = is_slight[:, 0] = False
    is_slight &= draft.free
    return replace(draft, units=draft.units * ~is_slight, free=draft.free & ~is_slight)


def _gains(draft: Draft, rows: Rows, forces: Forces) -> Floats:
    """(H·R + k, n + 1): what each weight would take off the loss, if only its own unit moved."""
    units, columns = np.nonzero(draft.free)
    places = np.arange(len(units)) - np.searchsorted(units, units)
    squares, extended = forces.sways * forces.sways, rows.extended
    used = np.zeros((len(squares), places.max() + 1), dtype=np.intp)
    used[units, places] = columns
    crossed = np.zeros((*used.shape, len(extended)))
    weighted = squares[units]
    weighted *= extended[columns]
    crossed[units, places] = weighted @ extended.T
    is_used = np.zeros(used.shape, dtype=bool)
    is_used[units, places] = True
    own = np.take_along_axis(crossed, used[:, None, :], axis=2) * is_used[:, None, :]
    is_line = np.arange(len(own)) < draft.n_lines
    ridge = draft.noise / np.where(
        is_line, draft.breadth * tuning.SLOPE_PRIOR, tuning.CONDITION_PRIOR
    )
    np.einsum("uii->ui", own)[:] += ridge[:, None] + 1e-5 * np.einsum("uii->ui", own) + ~is_used
    explained = np.linalg.solve(own, crossed)
    whole = (squares @ (extended * extended).T).astype(np.float64)
    left = np.maximum(whole - (explained * crossed).sum(axis=1), 1e-4 * whole) + ridge[:, None]
    pulls = (forces.pulls @ extended.T).astype(np.float64)
    pulls -= (explained * np.take_along_axis(pulls, used, axis=1)[:, :, None]).sum(axis=1)
    gains: Floats = pulls * pulls / left
    return gains


def unpaying(draft: Draft, estimates: Floats, covariance: Floats, prices: Floats) -> np.ndarray:
    """The units' free weights to drop. The weakest goes first, and the rest make up for it."""
    units, columns = np.nonzero(draft.free)
    terms = np.flatnonzero(columns > 0)
    units, estimates = units[terms], estimates[terms].copy()
    covariance = covariance[np.ix_(terms, terms)]
    is_rule = units < draft.n_lines
    most, fewest = np.where(is_rule, tree.MAX_SLOPES, tree.MAX_TERMS), np.where(is_rule, 0, 1)
    counts, costs = np.bincount(units)[units], prices[units]
    is_new = units >= len(draft.units) - draft.n_new  # their terms have had no chance to pay yet
    fewest[is_new] = tree.MAX_TERMS
    is_slight = np.abs(estimates) < tuning.LEAST_TERM_SHARE * np.abs(draft.units[units, 1:]).max(
        axis=1
    )
    costs[is_slight & ~is_rule] *= 1e6
    dropped, gone = np.zeros(len(columns), dtype=bool), np.zeros(len(terms), dtype=bool)
    while len(terms):
        worth = estimates * estimates / np.maximum(covariance.diagonal() * costs, 1e-200)
        worth[gone | (counts <= fewest) | ((worth >= 1) & (counts <= most))] = np.inf
        if np.isinf(worth[weakest := worth.argmin()]):
            break
        along = covariance[weakest] / max(covariance[weakest, weakest], 1e-300)
        estimates -= along * estimates[weakest]
        covariance -= along[:, None] * covariance[weakest]
        gone[weakest] = True
        counts -= units == units[weakest]
    dropped[terms[gone]] = True
    return dropped
