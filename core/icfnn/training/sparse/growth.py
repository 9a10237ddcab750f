"""The growth loop: the curves first, and then more and more rules. See training/README.md."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.conditions import with_round_conditions
from icfnn.training.sparse.epochs import (
    FROZEN,
    after,
    epoch,
    epoch_of_curves,
    epoch_of_inputs,
    epoch_of_terms,
)
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.hardness import is_hard
from icfnn.training.sparse.jumps import with_hard_bounds
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.pruning import pruned, without_empty_rules, without_spare_rules
from icfnn.training.sparse.splits import Split, best_splits
from icfnn.training.sparse.thresholds import split_at_thresholds

# Called now and then. It may raise, to cancel.
Checkpoint = Callable[[], None]


def grow(
    params: Parameters,
    rule_counts: Iterable[int],
    fit_of: Callable[[Parameters], Fit],
    checkpoint: Checkpoint = lambda: None,
    *,
    force: bool,
) -> Iterator[Parameters]:
    """The network at each of these rising rule counts, for as long as the caller asks.

    With `force`, rules are split even where the estimated gain is less than the cost.
    """

    def grown(fit: Fit, n_rules: int) -> Fit:
        """Split, refit, prune, refit."""
        least_rows = _least_rows(fit, n_rules)
        overgrown = _split(fit, round(tuning.OVERGROWTH * n_rules), least_rows, force=force)
        if overgrown is fit:
            return fit
        fit = epoch_of_curves(_refitted(overgrown, checkpoint))
        fit = pruned(without_empty_rules(fit, least_rows), n_rules)
        return without_empty_rules(_refitted(fit, checkpoint), least_rows)

    def at_thresholds(start: Fit, n_rules: int) -> Fit:
        """A classifier may do better to split first at the thresholds in its labels."""
        if (fit := split_at_thresholds(start, n_rules, checkpoint)) is start:
            return start
        fit = grown(fit, n_rules) if fit.params.n_rules < n_rules else fit
        return without_empty_rules(fit, _least_rows(fit, n_rules))

    is_spent = False  # once nothing was worth a split, nothing will be
    has_thresholds = False
    for n_rules in rule_counts:
        if not is_spent:
            # Only the parameters are kept, since many networks may grow on copies of the rows.
            fit = grown(start := fit_of(params), n_rules)
            if has_thresholds or start.params.n_rules <= tuning.RULES_WITHOUT_THRESHOLDS:
                other = at_thresholds(start, n_rules)
                if other is not start and other.aic() < fit.aic():
                    fit, has_thresholds = other, True
                del other
            params, is_spent = fit.params, fit is start and not force and params.n_rules < n_rules
            del start, fit
        yield params


def rule_counts_to(n_rules: int, first: int = 1) -> list[int]:
    between = (count for count in tuning.RULE_COUNTS if first < count < n_rules)
    return sorted({first, *between, max(n_rules, first)})


def finished(fit: Fit, n_rules: int | None) -> Fit:
    """After the last epochs. With `n_rules`, it has that many, if the rows can be split so."""
    if n_rules is None and (fewer := without_spare_rules(fit)) is not fit:
        fit = _refitted(fewer)
    if fit.params.n_rules > 1:
        fit = epoch_of_terms(fit)
        fit = with_hard_bounds(fit, -tuning.FADE_COST * fit.params.noise, tuning.LAST_FADING_SHARE)
    fit = with_round_conditions(epoch_of_inputs(fit))
    fit = without_empty_rules(epoch(fit), 1 if n_rules else _least_rows(fit, fit.params.n_rules))
    while n_rules and (grown := _split(fit, n_rules, 1, force=True)) is not fit:
        fit = with_round_conditions(grown)
        if without_empty_rules(fit, 1) is not fit:  # a round threshold would leave a rule no rows
            fit = grown.with_state(damping=FROZEN)
        fit = epoch(fit)
    return fit


def _least_rows(fit: Fit, n_rules: int) -> int:
    return max(min(tuning.LEAST_LEAF_ROWS, len(fit.rows) // (4 * n_rules)), 1)


def _split(fit: Fit, n_rules: int, least_rows: int, *, force: bool) -> Fit:
    """Each rule once at most, the most promising first."""
    params = fit.params
    if params.n_rules >= n_rules:
        return fit
    splits = best_splits(fit, least_rows)[: n_rules - params.n_rules]
    splits = [split for split in splits if force or split.gain > 0]
    params = _straightened(fit, splits)
    for split in splits:
        params = params.with_split(split.rule, split.condition, crisp=split.crisp)
    if params is fit.params:
        return fit
    return Fit.of(replace(params, damping=Parameters.damping), fit.rows)


def _straightened(fit: Fit, splits: Sequence[Split]) -> Parameters:
    """A branch loses a curve if steps take its place in nearly all of that branch's rows."""
    params, basis = fit.params, fit.params.basis
    shares, replaced = fit.strengths.mean(axis=1), np.zeros((params.n_rules, len(basis.means)))
    for split in splits:
        if split.straightens is not None:
            replaced[split.rule, split.straightens] = shares[split.rule]
    if not replaced.any():
        return params
    is_replaced = params.branches @ (replaced - tuning.REPLACED_SHARE * shares[:, None]) > 0
    return params.with_priors(params.priors * ~(is_replaced[:, basis.columns] & (basis.orders > 0)))


def _refitted(fit: Fit, checkpoint: Checkpoint = lambda: None) -> Fit:
    """A few epochs, and more while the loss falls quickly."""
    for _ in range(tuning.REFITTING_EPOCHS):
        checkpoint()
        was_new = fit.params.n_new > 0
        before, curves, fit = fit.total_loss, _n_own_curves(fit.params), epoch_of_terms(fit)
        if _n_own_curves(fit.params) > curves:  # it has only its first cosines so far
            fit = epoch_of_curves(fit)
        elif fit.total_loss > (1 - tuning.SETTLED_SHARE) * before and not was_new:
            break
    progress = 1 - tuning.PROGRESS_SHARE - tuning.PROGRESS_ROWS / len(fit.rows)
    is_long = len(fit.rows) >= tuning.LONG_ROWS
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        cost = max(
            tuning.HARD_BOUND_COST * fit.params.noise, tuning.PROGRESS_SHARE * fit.total_loss
        )
        fit = with_hard_bounds(fit, cost, tuning.FADING_SHARE)
        if fit.total_loss >= progress * before or (is_long and not _has_hard_bound(fit.params)):
            break
        checkpoint()
        before, fit = fit.total_loss, after(fit, epoch_of_curves, epoch_of_terms)
    return fit


def _n_own_curves(params: Parameters) -> int:
    return int(np.count_nonzero(params.priors[:, 1:, params.basis.orders == 1]))


def _has_hard_bound(params: Parameters) -> bool:
    """Other than on whole numbers, where most are."""
    is_real = ~np.isin(np.arange(len(params.basis.means)), params.basis.knowledge.whole)
    is_bound = params.condition_columns @ (params.basis.is_continuous & is_real)
    return bool((is_bound & is_hard(params.conditions, params.basis)).any())
