"""How freely each curve may move, as the evidence has it: there is no grid of smoothings.

Each set of the basis's columns is taken to have coefficients of one unknown size, which may be 0.
How common each size is, is learned from all the sets. Among many idle inputs a weak one is then
doubted, and among many that matter a little it is believed.
"""

from dataclasses import replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing
from icfnn.training.sparse.rows import Rows

SIZES = 14
LARGEST_VARIANCE = 10.0
# The variance of wave j falls as j to one of these powers: for a curve with corners, or without.
DECAYS = (2.0, 4.0)
# Before any set is seen, so many count as idle, and so many are shared among all the sizes.
IDLE_SETS, ACTIVE_SETS = 1.0, 1.0
# A column is left out if its prior variance is less than this share of its estimate's.
NEGLIGIBLE = 0.5
# So many waves are in use at most, and no more than this share of the rows.
MOST_WAVES, WAVES_FOR_A_ROW = 500, 0.3
# Each set is judged given the others, so sets that stand in for each other would all go at once,
# and all come back. Once there are rules, a prior therefore keeps this share of its logarithm.
MEMORY = 0.7
# So it does from the start in a table with this many columns of x for each row. Slopes that are
# each too faint to tell may add up to much there, so fewer are left out.
CROWDED, NEGLIGIBLE_IN_CROWD = 0.18, 0.02
SAMPLE_ROWS = 1500
# Dropping faint curves may add the loss of so many rows, and this share of the whole.
SPARE_ROWS, SPARE_SHARE = 1.0, 0.0005


def with_priors_revised(
    draft: Draft, rows: Rows, firing: Firing, estimates: Floats, variances: Floats
) -> Draft:
    """`estimates` and `variances` are the posterior's, for the columns that are in use."""
    gains = firing.gains(draft.link) * rows.roots
    sample = np.square(gains[:SAMPLE_ROWS])
    alone = (np.square(rows.expanded[:, :SAMPLE_ROWS]) @ sample).astype(np.float64)
    # A category too rare to be in the sample is not known to be any rarer than that.
    alone = (alone + sample.mean() + 1e-20) * (len(rows) / len(sample) / draft.noise)
    scores = (rows.expanded @ (gains * rows.roots * firing.errors)).astype(np.float64) / draft.noise
    # What the rows say of each column, given all the others, and without its own prior.
    precisions, active = alone.copy(), draft.priors > 0
    precisions[active] = np.maximum(1 / variances - 1 / draft.priors[active], 1e-6 * alone[active])
    scores[active] = estimates / variances
    # Related rows say less than they seem to. A tighter prior has the same effect as fewer rows.
    repeats = draft.basis.redundancy
    priors = _priors(
        draft.basis, precisions / repeats, scores / repeats, 0.3 * draft.noise / len(rows)
    )
    priors /= repeats
    is_crowded = len(draft.basis.means) > CROWDED * len(rows)
    least = (
        np.where(is_crowded & (draft.basis.orders == 0), NEGLIGIBLE_IN_CROWD, NEGLIGIBLE) / alone
    )
    if is_crowded and not active.any():
        priors *= _unexaggerated(rows, gains, firing, scores * priors / (1 + priors * alone))
    elif is_crowded or draft.n_rules > 1:
        priors = (priors + least) ** (1 - MEMORY) * (draft.priors + least) ** MEMORY - least
    priors[priors < least] = 0.0
    waves = np.flatnonzero(priors * draft.basis.orders)
    room = min(MOST_WAVES, round(WAVES_FOR_A_ROW * len(rows)))
    priors[waves[np.argsort(-(priors * alone)[waves], kind="stable")[room:]]] = 0.0
    return replace(draft, priors=priors, curves=draft.curves * (priors > 0))


def without_idle_curves(draft: Draft, rows: Rows, firing: Firing) -> Draft:
    """Drop as many of the faintest curves and bends as the loss can spare."""
    sample = slice(SAMPLE_ROWS)
    gains = (firing.gains(draft.link) * rows.roots)[sample]
    effects = rows.expanded[:, sample] * draft.curves[:, None].astype(gains.dtype)
    costs = np.square(np.add.reduceat(effects, draft.basis.groups) * gains).mean(axis=1)
    order = np.argsort(costs, kind="stable")
    is_kept = np.ones(len(costs), dtype=bool)
    is_kept[order] = np.cumsum(costs[order]) > (SPARE_ROWS / len(rows) + SPARE_SHARE) * draft.noise
    is_kept = np.repeat(is_kept, np.diff(draft.basis.groups, append=draft.basis.size))
    return replace(draft, priors=draft.priors * is_kept, curves=draft.curves * is_kept)


def _unexaggerated(rows: Rows, gains: Floats, firing: Firing, estimates: Floats) -> float:
    """The best share of estimates that were each made alone, and so count shared effects again."""
    together = gains * (estimates.astype(gains.dtype) @ rows.expanded)
    share = together @ (firing.errors * rows.roots) / (together @ together + 1e-30)
    return float(np.clip(share, 0.01, 1))


def _priors(basis: Basis, precisions: Floats, scores: Floats, least: float) -> Floats:
    lengths = np.diff(basis.groups, append=basis.size)
    is_wave, orders = basis.orders > 0, np.maximum(basis.orders, 1)
    sizes = np.geomspace(min(least, 0.01), LARGEST_VARIANCE, SIZES)
    options = np.hstack([np.zeros((basis.size, 1)), *(np.outer(orders**-d, sizes) for d in DECAYS)])
    signal = options * precisions[:, None]
    kept = signal / (1 + signal)
    logs = 0.5 * (kept * (scores**2 / precisions)[:, None] - np.log1p(signal))
    logs = np.add.reduceat(logs, basis.groups)
    beliefs = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    families = np.where(is_wave[basis.groups], 2, lengths > 1)
    for family in np.unique(families):
        beliefs[families == family] = _posterior(beliefs[families == family])
    beliefs = np.repeat(beliefs, lengths, axis=0)
    # The one variance that shrinks an estimate as much as the mixture of them does.
    priors: Floats = (
        (beliefs * kept).sum(axis=1) / (beliefs / (1 + signal)).sum(axis=1) / precisions
    )
    return priors


def _posterior(likelihoods: Floats) -> Floats:
    """(sets, sizes). The sizes' shares are found by expectation-maximisation."""
    n_sizes = likelihoods.shape[1] - 1
    counts = prior = np.append(IDLE_SETS, np.full(n_sizes, ACTIVE_SETS / n_sizes))
    for _ in range(min(8 + len(likelihoods) // 3, 40)):  # many sets say more, and take longer
        counts = prior + counts * ((1 / (likelihoods @ counts)) @ likelihoods)
    posterior: Floats = likelihoods * counts / (likelihoods @ counts)[:, None]
    return posterior
