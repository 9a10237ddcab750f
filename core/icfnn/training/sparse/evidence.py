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
    room = tuning.MAX_SOFTMAX_COLUMNS // len(params.priors)
    priors = params.priors.copy()
    priors[:, np.flatnonzero(params.basis.orders == 0)[:room]] = tuning.FIRST_SLOPE_PRIOR
    return replace(params, priors=priors, least_prior=tuning.KEPT_SLOPE_PRIOR)


def with_priors_revised(fit: Fit, estimates: Floats, variances: Floats) -> Parameters:
    """`estimates` and `variances` are the posterior's, for the columns that are in use."""
    params, rows, information = fit.params, fit.rows, _information(fit)
    scores = (rows.expanded @ fit.loss.curve_gradient.T).T.astype(np.float64) / params.noise
    # Each column's precision and score, given all the others, and without its own prior.
    precisions, active = information.copy(), params.priors > 0
    of_rows = 1 / variances - 1 / params.priors[active]
    precisions[active] = np.maximum(of_rows, 1e-6 * information[active])
    scores[active] = estimates / variances
    # Related rows carry less information. A tighter prior has the same effect as fewer rows.
    design_effects = params.basis.design_effects
    least_scale = min(0.3 * params.noise / len(rows), 0.01)
    scales = np.geomspace(least_scale, tuning.LARGEST_PRIOR, tuning.N_PRIOR_SCALES)
    scales *= params.family.prior_scale
    priors = _priors(params.basis, precisions / design_effects, scores / design_effects, scales)
    priors /= design_effects
    is_wide = len(params.basis.means) > tuning.WIDE_COLUMNS_FOR_A_ROW * len(rows)
    are_slopes_weak, is_slope = is_wide or params.family.can_separate, params.basis.orders == 0
    of_slopes = tuning.NEGLIGIBLE_PRIOR_IF_WIDE if are_slopes_weak else tuning.NEGLIGIBLE_PRIOR
    least = np.where(is_slope, of_slopes, tuning.NEGLIGIBLE_PRIOR) / information
    if (are_slopes_weak and active.any()) or params.n_rules > 1:
        momentum = tuning.PRIOR_MOMENTUM
        priors = (priors + least) ** (1 - momentum) * (params.priors + least) ** momentum - least
    np.maximum(priors, params.least_prior * is_slope, out=priors)
    priors[priors < least] = 0.0
    room = min(tuning.MAX_COSINES, round(tuning.COSINES_FOR_A_ROW * len(rows)))
    _keep_strongest(priors, information, np.flatnonzero(priors * params.basis.orders), room)
    if len(priors) > 1:
        _keep_strongest(priors, information, np.flatnonzero(priors), tuning.MAX_SOFTMAX_COLUMNS)
    return replace(params, priors=priors, curves=params.curves * (priors > 0))


def without_weak_curves(fit: Fit) -> Parameters:
    """Drop as many of the weakest slopes and sets of cosines as the loss can spare."""
    params, rows, sample = fit.params, fit.rows, _sample(fit.params)

    def costs_of(curves: Floats, jacobian: Floats) -> Floats:
        effects = rows.expanded[:, sample] * curves[:, None].astype(jacobian.dtype)
        by_group = np.add.reduceat(effects, params.basis.groups)
        return np.asarray(np.square(by_group * jacobian).mean(axis=1))

    costs = np.concatenate(list(map(costs_of, params.curves, fit.loss.curve_jacobian[:, sample])))
    order = np.argsort(costs, kind="stable")
    is_kept = np.ones(len(costs), dtype=bool)
    allowed = (tuning.WEAK_CURVE_ROWS / len(rows) + tuning.WEAK_CURVE_SHARE) * params.noise
    is_kept[order] = np.cumsum(costs[order]) > allowed
    lengths = np.diff(params.basis.groups, append=params.basis.size)
    is_kept = is_kept.reshape(len(params.curves), -1).repeat(lengths, axis=1)
    return params.without_columns(~is_kept)


def _information(fit: Fit) -> Floats:
    """(H, size): the precision that each coefficient would have if there were no others."""
    params, rows, sample = fit.params, fit.rows, _sample(fit.params)
    columns, squares = rows.expanded[:, sample], np.square(fit.loss.curve_jacobian[:, sample])
    sums = np.zeros(params.priors.shape)
    for block in blocks(squares.shape[1], tuning.EVIDENCE_ROWS):
        sums += (np.square(columns[:, block]) @ squares[:, block].T).T
    # A category too rare to be in the sample is not known to be any rarer than that.
    sums += squares.mean(axis=1, keepdims=True)
    information: Floats = (sums + 1e-20) * (len(rows) / squares.shape[1] / params.noise)
    return information


def _sample(params: Parameters) -> slice:
    """Under separation only a few rows carry information, and a sample may miss them."""
    return slice(None if params.family.can_separate else tuning.EVIDENCE_ROWS)


def _keep_strongest(priors: Floats, information: Floats, among: Indices, room: int) -> None:
    strengths = (priors * information).flat[among]
    priors.flat[among[np.argsort(-strengths, kind="stable")[room:]]] = 0.0


def _priors(basis: Basis, precisions: Floats, scores: Floats, scales: Floats) -> Floats:
    """All are (H, size). The groups of every head share one distribution of the `scales`."""
    lengths = np.diff(basis.groups, append=basis.size)
    is_cosine, orders = basis.orders > 0, np.maximum(basis.orders, 1)
    by_decay = (np.outer(orders**-decay, scales) for decay in tuning.PRIOR_DECAYS)
    variances = np.hstack([np.zeros((basis.size, 1)), *by_decay])
    signal = variances * precisions[..., None]
    kept = signal / (1 + signal)
    logs = 0.5 * (kept * (scores**2 / precisions)[..., None] - np.log1p(signal))
    logs = np.add.reduceat(logs, basis.groups, axis=1)
    posteriors = np.exp(np.maximum(logs - logs.max(axis=2, keepdims=True), -200))
    kinds = np.tile(np.where(is_cosine[basis.groups], 2, lengths > 1), (len(scores), 1))
    for kind in np.unique(kinds):
        posteriors[kinds == kind] = _posterior(posteriors[kinds == kind])
    posteriors = np.repeat(posteriors, lengths, axis=1)
    # The one variance that shrinks an estimate as much as the mixture of them does.
    ratios = (posteriors * kept).sum(axis=2) / (posteriors / (1 + signal)).sum(axis=2)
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
