"""Each curve's smoothness, by empirical Bayes: its prior maximises the evidence of the rows.

Each group of the basis's columns has coefficients of one unknown scale, which may be 0. The scales'
frequencies are estimated from all the groups. A weak input is then shrunk to 0 among many null
ones, and kept among many that matter a little.
"""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats, Indices, blocks
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters


def with_all_slopes_kept(params: Parameters) -> Parameters:
    """Where classes hardly overlap, few rows inform any one slope. The evidence then finds each
    irrelevant, though it is all of them together that keep the classes apart.
    """
    room, basis = tuning.MAX_SOFTMAX_COLUMNS // len(params.priors), params.basis
    priors = params.priors.copy()
    slopes = np.flatnonzero((basis.orders == 0) & basis.is_open)
    priors[:, 0, slopes[:room]] = tuning.FIRST_SLOPE_PRIOR
    return replace(params, priors=priors, least_prior=tuning.KEPT_SLOPE_PRIOR)


def with_priors_revised(fit: Fit, estimates: Floats, variances: Floats) -> Parameters:
    """`estimates` and `variances` are the posterior's, for the columns that are in use."""
    params, rows, basis = fit.params, fit.rows, fit.params.basis
    is_slope = basis.orders == 0
    # All the shared curves are revised, and the cosines of the curves that a branch has.
    is_open = basis.by_input((params.priors > 0) & ~is_slope)[..., basis.columns] & ~is_slope
    is_open[:, 0] = basis.is_open
    if not is_open.any():
        return params
    at = heads, branches, columns = np.nonzero(is_open)
    information, scores, noisiness = _information_and_scores(fit, is_open)
    # Each column's precision and score, given all the others, and without its own prior.
    before, precisions = params.priors[at], information.copy()
    active, is_revised = before > 0, is_open[params.priors > 0]
    of_rows = 1 / variances[is_revised] - 1 / before[active]
    precisions[active] = np.maximum(of_rows, 1e-6 * information[active])
    scores[active] = (estimates / variances)[is_revised]
    # Related rows carry less information, and so do noisy ones. A tighter prior has the same
    # effect as fewer rows.
    design_effects = basis.design_effects[columns] * noisiness
    least_scale = min(0.3 * params.noise / len(rows), 0.01)
    scales = np.geomspace(least_scale, tuning.LARGEST_PRIOR, tuning.N_PRIOR_SCALES)
    scales *= params.family.prior_scale
    priors = _priors(basis, at, precisions / design_effects, scores / design_effects, scales)
    priors /= design_effects
    is_wide = len(basis.means) > tuning.WIDE_COLUMNS_FOR_A_ROW * len(rows)
    are_slopes_weak, is_slope = is_wide or params.family.can_separate, is_slope[columns]
    of_slopes = tuning.NEGLIGIBLE_PRIOR_IF_WIDE if are_slopes_weak else tuning.NEGLIGIBLE_PRIOR
    least = np.where(is_slope, of_slopes, tuning.NEGLIGIBLE_PRIOR) / information
    if (are_slopes_weak and active.any()) or params.n_rules > 1:
        momentum = tuning.PRIOR_MOMENTUM * (branches == 0)
        priors = (priors + least) ** (1 - momentum) * (before + least) ** momentum - least
    np.maximum(priors, params.least_prior * is_slope, out=priors)
    priors[priors < least] = 0.0
    room = min(tuning.MAX_COSINES, round(tuning.COSINES_FOR_A_ROW * len(rows)))
    _keep_strongest(priors, information, np.flatnonzero(priors * ~is_slope), room)
    if heads.any():
        _keep_strongest(priors, information, np.flatnonzero(priors), tuning.MAX_SOFTMAX_COLUMNS)
    revised = params.priors.copy()
    revised[at] = priors
    return params.with_priors(revised)


def _information_and_scores(fit: Fit, is_open: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Of the marked coefficients: the precision that each would have if there were no others,
    the slope of the log-likelihood, and how much noisier than usual the rows are that inform it.
    """
    params, rows, loss = fit.params, fit.rows, fit.loss
    heads, branches = np.nonzero(is_open.any(axis=2))
    jacobian, gradient = loss.curve_jacobian[heads], loss.curve_gradient[heads]
    if len(own := np.flatnonzero(branches)):
        jacobian[own] = params.by_branch(loss.jacobian)[heads[own], branches[own]]
        gradient[own] = jacobian[own] * loss.residuals[heads[own]]
    # A sample may miss the few rows that carry the information.
    sample = slice(None if params.family.has_uneven_information else tuning.EVIDENCE_ROWS)
    values, squares = rows.expanded[:, sample], np.square(jacobian[:, sample])
    sums = np.zeros((len(squares), len(values)))
    for block in blocks(squares.shape[1], tuning.EVIDENCE_ROWS):
        sums += (np.square(values[:, block]) @ squares[:, block].T).T
    # A category too rare to be in the sample is not known to be any rarer than that.
    sums += squares.mean(axis=1, keepdims=True)
    information = (sums + 1e-20) * (len(rows) / squares.shape[1] / params.noise)
    scores = (rows.expanded @ gradient.T).T.astype(np.float64) / params.noise
    # Rows at a bound have no error and no information, and make the usual noise seem too low.
    noises = np.full(len(jacobian), params.noise)
    if not params.family.variance_power:
        noises[:] = fit.loss.noise_by_unit(jacobian, params.noise)
    which, columns = np.nonzero(is_open[heads, branches])
    noisiness = np.maximum(noises[which] / params.noise, 1)
    return information[which, columns], scores[which, columns], noisiness


def _keep_strongest(priors: Floats, information: Floats, among: Indices, room: int) -> None:
    strengths = (priors * information)[among]
    priors[among[np.argsort(-strengths, kind="stable")[room:]]] = 0.0


def _priors(
    basis: Basis,
    at: tuple[Indices, ...],
    precisions: Floats,
    scores: Floats,
    scales: Floats,
) -> Floats:
    """`at` has each one's head, branch and column. Groups of a kind share their scales' shares."""
    starts = np.flatnonzero(np.diff(basis.group_keys(*at), prepend=-1))
    lengths, orders = np.diff(starts, append=len(scores)), basis.orders[at[2]]
    by_decay = (np.outer(np.maximum(orders, 1) ** -decay, scales) for decay in tuning.PRIOR_DECAYS)
    signal = np.hstack([np.zeros((len(scores), 1)), *by_decay]) * precisions[:, None]
    kept = signal / (1 + signal)
    logs = 0.5 * (kept * (scores**2 / precisions)[:, None] - np.log1p(signal))
    logs = np.add.reduceat(logs, starts)
    posteriors = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    kinds = np.where(orders[starts] > 0, 2 + (at[1][starts] > 0), lengths > 1)
    for kind in np.unique(kinds):
        posteriors[kinds == kind] = _posterior(posteriors[kinds == kind])
    posteriors = np.repeat(posteriors, lengths, axis=0)
    # The one variance that shrinks an estimate as much as the mixture of them does.
    ratios = (posteriors * kept).sum(axis=1) / (posteriors / (1 + signal)).sum(axis=1)
    priors: Floats = ratios / precisions
    return priors


def _posterior(likelihoods: Floats) -> Floats:
    """(groups, scales). The scales' shares are found by expectation-maximisation."""
    n_scales = likelihoods.shape[1] - 1
    active = np.full(n_scales, tuning.ACTIVE_PSEUDOCOUNT / n_scales)
    counts = prior = np.append(tuning.NULL_PSEUDOCOUNT, active)
    for _ in range(min(8 + len(likelihoods) // 3, 40)):  # many groups take longer to converge
        counts = prior + counts * ((1 / (likelihoods @ counts)) @ likelihoods)
    posterior: Floats = likelihoods * counts / (likelihoods @ counts)[:, None]
    return posterior
