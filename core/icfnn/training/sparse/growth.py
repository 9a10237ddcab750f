"""The growth loop: the curves first, and then more and more rules. See docs/method.md, "Growth"."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.epochs import after, epoch, epoch_of_curves, epoch_of_terms
from icfnn.training.sparse.evidence import without_idle_curves
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.jumps import has_hard_bound, with_hard_bounds
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.pruning import pruned, without_empty_rules, without_spare_rules
from icfnn.training.sparse.splits import best_splits
from icfnn.training.sparse.thresholds import best_threshold

FROZEN = 1e6  # the damping under which conditions barely move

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

    With `force`, rules are split even where that does not promise to pay.
    """
    for n_rules in rule_counts:
        # Only the parameters are kept, since many networks may be growing on copies of the rows.
        params = _best_way_to(fit_of(params), n_rules, checkpoint, force=force).params
        yield params


def rule_counts_to(n_rules: int) -> list[int]:
    return [*(count for count in tuning.RULE_COUNTS if count < n_rules), n_rules]


def with_curves(fit: Fit) -> Fit:
    """The start of growth: one rule that holds everywhere."""
    return after(fit, *[epoch_of_curves] * tuning.FIRST_EPOCHS, epoch)


def finished(fit: Fit, n_rules: int | None) -> Fit:
    """Ready to be read. With `n_rules`, it has that many, if the rows can be told apart so."""
    if n_rules is None and (fewer := without_spare_rules(fit)) is not fit:
        fit = _refitted(fewer)
    if fit.params.n_rules > 1:
        fit = after(fit, with_hard_bounds, epoch_of_terms, epoch_of_curves, epoch_of_terms)
    else:
        fit = after(fit, epoch_of_curves, epoch_of_curves)
    fit = without_empty_rules(epoch(Fit.of(without_idle_curves(fit), fit.rows)), 1)
    while n_rules and (grown := _split(fit, n_rules, 1, force=True)) is not fit:
        # A new condition is parting rules that are alike, so this epoch barely moves it.
        refitted = epoch(grown.with_state(damping=FROZEN))
        fit = refitted if without_empty_rules(refitted, 1) is refitted else grown
    return fit


def converged(fit: Fit) -> Fit:
    """Where classes are far apart, the log loss takes many steps to come to rest."""
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        before, fit = fit.total_loss, epoch(fit)
        if fit.total_loss >= (1 - tuning.PROGRESS_SHARE) * before:
            break
    return fit


def _best_way_to(fit: Fit, n_rules: int, checkpoint: Checkpoint, *, force: bool) -> Fit:
    ways = (way(fit, n_rules, checkpoint, force=force) for way in (_grown, _with_thresholds))
    return min(filter(None, ways), key=Fit.aic)


def _grown(fit: Fit, n_rules: int, checkpoint: Checkpoint, *, force: bool) -> Fit:
    """Split, refit, prune, refit."""
    least_rows = _least_rows(fit, n_rules)
    overgrown = _split(fit, round(tuning.OVERGROWTH * n_rules), least_rows, force=force)
    if overgrown is fit:
        return fit
    fit = without_empty_rules(epoch_of_curves(_refitted(overgrown, checkpoint)), least_rows)
    if fit.params.n_rules > n_rules:
        fit = pruned(fit, n_rules)
    return without_empty_rules(_refitted(fit, checkpoint), least_rows)


def _with_thresholds(fit: Fit, n_rules: int, checkpoint: Checkpoint, *, force: bool) -> Fit | None:
    """The other way to so many rules: first at the steps in the labels, if there are any."""
    if not fit.params.family.can_separate or n_rules > tuning.MAX_THRESHOLD_RULES:
        return None
    parted = fit
    while parted.params.n_rules < n_rules:
        if (further := _at_threshold(parted, checkpoint)) is parted:
            break
        parted = further
    if parted is fit:
        return None
    if parted.params.n_rules < n_rules:
        parted = _grown(parted, n_rules, checkpoint, force=force)
    return without_empty_rules(parted, _least_rows(fit, n_rules))


def _least_rows(fit: Fit, n_rules: int) -> int:
    return max(min(tuning.LEAST_LEAF_ROWS, len(fit.rows) // (4 * n_rules)), 1)


def _split(fit: Fit, n_rules: int, least_rows: int, *, force: bool) -> Fit:
    """Each rule once at most, the most promising first."""
    params = fit.params
    if params.n_rules >= n_rules:
        return fit
    for split in best_splits(fit, least_rows)[: n_rules - params.n_rules]:
        if force or split.gain > 0:
            params = params.with_split(split.rule, split.condition, crisp=split.crisp)
    if params is fit.params:
        return fit
    return Fit.of(replace(params, damping=Parameters.damping), fit.rows)


def _refitted(fit: Fit, checkpoint: Checkpoint = lambda: None) -> Fit:
    """A few epochs, and more while the loss falls quickly."""
    for _ in range(tuning.REFITTING_EPOCHS):
        checkpoint()
        before, fit = fit.total_loss, epoch_of_terms(fit)
    progress = 1 - tuning.PROGRESS_SHARE - tuning.PROGRESS_ROWS / len(fit.rows)
    is_long = len(fit.rows) >= tuning.LONG_ROWS
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        fit = with_hard_bounds(fit, tuning.PROGRESS_SHARE)
        if fit.total_loss >= progress * before or (is_long and not has_hard_bound(fit.params)):
            break
        checkpoint()
        before, fit = fit.total_loss, after(fit, epoch_of_curves, epoch_of_terms)
    return fit


def _at_threshold(fit: Fit, checkpoint: Checkpoint) -> Fit:
    """With a rule for a class's step in the place of that input's curve, if that is better."""
    if (split := best_threshold(fit)) is None:
        return fit
    params, column = fit.params, int(np.flatnonzero(split.condition[1:])[0])
    params = replace(params.without_columns(params.basis.marks_of(column)), damping=FROZEN)
    parted = Fit.of(params.with_split(split.rule, split.condition, crisp=True), fit.rows)
    parted = converged(with_hard_bounds(converged(parted)))
    checkpoint()
    parted = with_curves(parted).with_state(damping=Parameters.damping, n_new=0)
    return min(fit, with_hard_bounds(parted), key=Fit.aic)
