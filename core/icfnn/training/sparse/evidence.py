"""How freely each curve may move, as the evidence has it: there is no grid of smoothings.

Each set of the basis's columns is taken to have coefficients of one unknown size, which may be 0.
How common each size is, is learned from all the sets. Among many idle inputs a weak one is then
doubted, and among many that matter a little it is believed.
"""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats, Indices, blocks
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing
from icfnn.training.sparse.rows import Rows


def with_all_slopes(draft: Draft) -> Draft:
    """A start for classes, which is logistic regression. A small difference between inputs that
    rise together may part two classes well, and neither input would be let in by itself.
    """
    slopes = np.flatnonzero(draft.basis.orders == 0)[
        : tuning.MAX_SOFTMAX_COLUMNS // len(draft.priors)
    ]
    priors = draft.priors.copy()
    priors[:, slopes] = tuning.FIRST_SLOPE_PRIOR
    return replace(draft, priors=priors)


def with_all_slopes_kept(draft: Draft) -> Draft:
    """Where classes hardly overlap, few rows feel any one slope. The evidence then takes each for
    idle, though it is all of them together that keep the classes apart.
    """
    return replace(with_all_slopes(draft), least_prior=tuning.KEPT_SLOPE_PRIOR)


def with_priors_revised(
    draft: Draft, rows: Rows, firing: Firing, estimates: Floats, variances: Floats
) -> Draft:
    """`estimates` and `variances` are the posterior's, for the columns that are in use."""
    alone = _information(draft, rows, firing)
    scores = (rows.expanded @ firing.scores.T).T.astype(np.float64) / draft.noise
    # What the rows say of each column, given all the others, and without its own prior.
    precisions, active = alone.copy(), draft.priors > 0
    precisions[active] = np.maximum(1 / variances - 1 / draft.priors[active], 1e-6 * alone[active])
    scores[active] = estimates / variances
    # Related rows say less than they seem to. A tighter prior has the same effect as fewer rows.
    repeats = draft.basis.redundancy
    least_size = min(0.3 * draft.noise / len(rows), 0.01)
    sizes = draft.breadth * np.geomspace(least_size, tuning.LARGEST_PRIOR, tuning.N_PRIOR_SCALES)
    priors = _priors(draft.basis, precisions / repeats, scores / repeats, sizes)
    priors /= repeats
    is_crowded = (
        len(draft.basis.means) > tuning.WIDE_COLUMNS_FOR_A_ROW * len(rows) or draft.link.classifies
    )
    least = (
        np.where(
            is_crowded & (draft.basis.orders == 0),
            tuning.NEGLIGIBLE_PRIOR_IF_WIDE,
            tuning.NEGLIGIBLE_PRIOR,
        )
        / alone
    )
    if is_crowded and not active.any():
        priors *= _unexaggerated(rows, firing, scores * priors / (1 + priors * alone))
    elif is_crowded or draft.n_rules > 1:
        priors = (priors + least) ** (1 - tuning.PRIOR_MOMENTUM) * (
            draft.priors + least
        ) ** tuning.PRIOR_MOMENTUM - least
    np.maximum(priors, draft.least_prior * (draft.basis.orders == 0), out=priors)
    priors[priors < least] = 0.0
    room = min(tuning.MAX_COSINES, round(tuning.COSINES_FOR_A_ROW * len(rows)))
    _keep_strongest(priors, alone, np.flatnonzero(priors * draft.basis.orders), room)
    if len(priors) > 1:
        _keep_strongest(priors, alone, np.flatnonzero(priors), tuning.MAX_SOFTMAX_COLUMNS)
    return replace(draft, priors=priors, curves=draft.curves * (priors > 0))


def without_idle_curves(draft: Draft, rows: Rows, firing: Firing) -> Draft:
    """Drop as many of the faintest curves and bends as the loss can spare."""
    sample = _sample(draft)

    def costs_of(curves: Floats, gains: Floats) -> Floats:
        effects = rows.expanded[:, sample] * curves[:, None].astype(gains.dtype)
        costs: Floats = np.square(np.add.reduceat(effects, draft.basis.groups) * gains).mean(axis=1)
        return costs

    costs = np.concatenate(list(map(costs_of, draft.curves, firing.gains[:, sample])))
    order = np.argsort(costs, kind="stable")
    is_kept = np.ones(len(costs), dtype=bool)
    is_kept[order] = (
        np.cumsum(costs[order])
        > (tuning.IDLE_CURVE_ROWS / len(rows) + tuning.IDLE_CURVE_SHARE) * draft.noise
    )
    lengths = np.diff(draft.basis.groups, append=draft.basis.size)
    is_kept = is_kept.reshape(len(draft.curves), -1).repeat(lengths, axis=1)
    return replace(draft, priors=draft.priors * is_kept, curves=draft.curves * is_kept)


def _information(draft: Draft, rows: Rows, firing: Firing) -> Floats:
    """(H, size): the precision that each coefficient would have if there were no others."""
    sample = _sample(draft)
    columns, squares = rows.expanded[:, sample], np.square(firing.gains[:, sample])
    sums = np.zeros(draft.priors.shape)
    for block in blocks(squares.shape[1], tuning.EVIDENCE_ROWS):
        sums += (np.square(columns[:, block]) @ squares[:, block].T).T
    # A category too rare to be in the sample is not known to be any rarer than that.
    sums += squares.mean(axis=1, keepdims=True)
    information: Floats = (sums + 1e-20) * (len(rows) / squares.shape[1] / draft.noise)
    return information


def _sample(draft: Draft) -> slice:
    """Rows that are sure of their class say nothing, and a sample may miss the few that do."""
    return slice(None if draft.link.classifies else tuning.EVIDENCE_ROWS)


def _keep_strongest(priors: Floats, alone: Floats, among: Indices, room: int) -> None:
    strengths = (priors * alone).flat[among]
    priors.flat[among[np.argsort(-strengths, kind="stable")[room:]]] = 0.0


def _unexaggerated(rows: Rows, firing: Firing, estimates: Floats) -> float:
    """The best share of estimates that were each made alone, and so count shared effects again."""
    together = (firing.gains * (estimates.astype(rows.expanded.dtype) @ rows.expanded)).ravel()
    share = together @ firing.residuals.ravel() / (together @ together + 1e-30)
    return float(np.clip(share, tuning.LEAST_JOINT_SHARE, 1))


def _priors(basis: Basis, precisions: Floats, scores: Floats, sizes: Floats) -> Floats:
    """All are (H, size). The sets of every head tell how common each of the `sizes` is."""
    lengths = np.diff(basis.groups, append=basis.size)
    is_wave, orders = basis.orders > 0, np.maximum(basis.orders, 1)
    options = np.hstack(
        [np.zeros((basis.size, 1)), *(np.outer(orders**-d, sizes) for d in tuning.PRIOR_DECAYS)]
    )
    signal = options * precisions[..., None]
    kept = signal / (1 + signal)
    logs = 0.5 * (kept * (scores**2 / precisions)[..., None] - np.log1p(signal))
    logs = np.add.reduceat(logs, basis.groups, axis=1)
    beliefs = np.exp(np.maximum(logs - logs.max(axis=2, keepdims=True), -200))
    families = np.tile(np.where(is_wave[basis.groups], 2, lengths > 1), (len(scores), 1))
    for family in np.unique(families):
        beliefs[families == family] = _posterior(beliefs[families == family])
    beliefs = np.repeat(beliefs, lengths, axis=1)
    # The one variance that shrinks an estimate as much as the mixture of them does.
    priors: Floats = (
        (beliefs * kept).sum(axis=2) / (beliefs / (1 + signal)).sum(axis=2) / precisions
    )
    return priors


def _posterior(likelihoods: Floats) -> Floats:
    """(sets, sizes). The sizes' shares are found by expectation-maximisation."""
    n_sizes = likelihoods.shape[1] - 1
    counts = prior = np.append(
        tuning.IDLE_PSEUDOCOUNT, np.full(n_sizes, tuning.ACTIVE_PSEUDOCOUNT / n_sizes)
    )
    for _ in range(min(8 + len(likelihoods) // 3, 40)):  # many sets say more, and take longer
        counts = prior + counts * ((1 / (likelihoods @ counts)) @ likelihoods)
    posterior: Floats = likelihoods * counts / (likelihoods @ counts)[:, None]
    return posterior
