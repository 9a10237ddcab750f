"""The fit loop: the curves first, and then more rules, rung by rung."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.epochs import Fit
from icfnn.training.sparse.evidence import without_idle_curves
from icfnn.training.sparse.jumps import hard_bounds, with_hard_bounds
from icfnn.training.sparse.pruning import pruned, without_spare_rules
from icfnn.training.sparse.splits import best_splits
from icfnn.training.sparse.terms import without_slight_terms
from icfnn.training.sparse.thresholds import best_threshold

HELD = 1e6  # the damping under which conditions barely move


def rungs_to(n_rules: int) -> list[int]:
    return [*(rung for rung in tuning.RULE_COUNTS if rung < n_rules), n_rules]


def converged(fit: Fit) -> Fit:
    """Where classes are far apart, the log loss takes many steps to come to rest."""
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        before, fit = fit.firing.loss, fit.epoch()
        if fit.firing.loss >= (1 - tuning.PROGRESS_SHARE) * before:
            break
    return fit


def with_curves(fit: Fit) -> Fit:
    """The first rung: one rule that holds everywhere."""
    for _ in range(tuning.FIRST_EPOCHS):
        fit = fit.epoch_of_curves()
    return fit.epoch()


def climbed(fit: Fit, n_rules: int, checkpoint: Callable[[], None], *, insist: bool) -> Fit:
    """With `insist`, rules are split even where that does not promise to pay."""
    least_rows = max(min(tuning.LEAST_LEAF_ROWS, len(fit.rows) // (4 * n_rules)), 1)
    grown, parted = _grown(fit, n_rules, least_rows, checkpoint, insist=insist), fit
    if fit.draft.link.classifies and n_rules <= tuning.MAX_THRESHOLD_RULES:
        while parted.draft.n_rules < n_rules:
            if (further := _at_threshold(parted, checkpoint)) is parted:
                break
            parted = further
    if parted is fit:
        return grown
    if parted.draft.n_rules < n_rules:
        parted = _grown(parted, n_rules, least_rows, checkpoint, insist=insist)
    return min(grown, _inhabited(parted, least_rows), key=_cost)


def _grown(
    fit: Fit, n_rules: int, least_rows: int, checkpoint: Callable[[], None], *, insist: bool
) -> Fit:
    grown = _split(fit, round(tuning.OVERGROWTH * n_rules), least_rows, insist=insist)
    if grown is fit:
        return fit
    fit = _inhabited(_settled(grown, checkpoint).epoch_of_curves(), least_rows)
    if fit.draft.n_rules > n_rules:
        fit = Fit.of(pruned(fit.draft, fit.rows, n_rules), fit.rows)
    fit = _settled(fit, checkpoint)
    if fit.firing.loss < tuning.RESTART_SHARE * grown.firing.loss and _may_linger(fit):
        fit = _unbent_if_better(fit, fit.draft.conditions, checkpoint)
    return _inhabited(fit, least_rows)


def finished(fit: Fit, n_rules: int | None) -> Fit:
    """Ready to be read. With `n_rules`, it has that many, if the rows can be told apart so."""
    if n_rules is None and (spared := without_spare_rules(fit.draft, fit.rows)) is not fit.draft:
        fit = _settled(Fit.of(spared, fit.rows), lambda: None)
    if fit.draft.n_rules > 1:
        fit = with_hard_bounds(fit)
        fit = (
            _unbent_if_better(fit, hard_bounds(fit.draft), lambda: None)
            .epoch_of_terms()
            .epoch_of_curves()
            .epoch_of_terms()
        )
    else:
        fit = fit.epoch_of_curves().epoch_of_curves()
    fit = Fit.of(without_idle_curves(fit.draft, fit.rows, fit.firing), fit.rows).epoch()
    fit = _inhabited(fit, 1)
    while n_rules and (grown := _split(fit, n_rules, 1, insist=True)) is not fit:
        # A new condition is parting rules that are alike, so this epoch barely moves it.
        settled = replace(grown, draft=replace(grown.draft, damping=HELD)).epoch()
        fit = settled if _inhabited(settled, 1) is settled else grown
    return fit


def _settled(fit: Fit, checkpoint: Callable[[], None]) -> Fit:
    for _ in range(tuning.REFITTING_EPOCHS):
        checkpoint()
        before, fit = fit.firing.loss, fit.epoch_of_terms()
    progress = 1 - tuning.PROGRESS_SHARE - tuning.PROGRESS_ROWS / len(fit.rows)
    for _ in range(tuning.MAX_EXTRA_EPOCHS):
        fit = with_hard_bounds(fit, tuning.PROGRESS_SHARE)
        if fit.firing.loss >= progress * before or not _may_linger(fit):
            break
        checkpoint()
        before, fit = fit.firing.loss, fit.epoch_of_curves().epoch_of_terms()
    return fit


def _may_linger(fit: Fit) -> bool:
    return len(fit.rows) < tuning.LONG_ROWS or len(hard_bounds(fit.draft)) > 0


def _unbent_if_better(fit: Fit, conditions: Floats, checkpoint: Callable[[], None]) -> Fit:
    """The inputs of these conditions lose their bends, and all conditions their slight terms."""
    draft, basis = without_slight_terms(fit.draft), fit.draft.basis
    is_kept = np.ones(basis.size, dtype=bool)
    for each, span in zip(basis.waves, basis.spans, strict=True):
        is_kept[span] = not conditions[:, 1 + each.column].any()
    if not draft.curves[:, ~is_kept].any():
        return fit
    draft = replace(draft, curves=draft.curves * is_kept, priors=draft.priors * is_kept)
    # The consequents take over first, while the conditions are held still.
    held = Fit.of(replace(draft, damping=HELD), fit.rows).epoch().epoch_of_terms()
    unbent = replace(held, draft=replace(held.draft, damping=Draft.damping))
    return min(fit, _settled(unbent, checkpoint), key=_cost)


def _at_threshold(fit: Fit, checkpoint: Callable[[], None]) -> Fit:
    """With a rule for a class's step in the place of that input's curve, if that is better."""
    if (split := best_threshold(fit)) is None:
        return fit
    draft, column = fit.draft, int(np.flatnonzero(split.condition[1:])[0])
    is_kept = ~draft.basis.marks_of(column)
    draft = replace(
        draft, curves=draft.curves * is_kept, priors=draft.priors * is_kept, damping=HELD
    )
    parted = Fit.of(draft.with_split(split.rule, split.condition, crisp=True), fit.rows)
    parted = converged(with_hard_bounds(converged(parted)))
    checkpoint()
    parted = with_curves(parted)
    parted = replace(parted, draft=replace(parted.draft, damping=Draft.damping, n_new=0))
    return min(fit, with_hard_bounds(parted), key=_cost)


def _cost(fit: Fit) -> float:
    """Akaike's criterion."""
    size = int(np.count_nonzero(fit.draft.priors) + np.count_nonzero(fit.draft.free))
    if fit.draft.link.classifies:
        return fit.firing.loss + 2 * size
    return len(fit.rows) * math.log(fit.firing.loss + 1e-30) + 2 * size


def _split(fit: Fit, n_rules: int, least_rows: int, *, insist: bool) -> Fit:
    """Each rule once at most, the most promising first."""
    draft = fit.draft
    if draft.n_rules >= n_rules:
        return fit
    for split in best_splits(draft, fit.rows, fit.firing, least_rows)[: n_rules - draft.n_rules]:
        if insist or split.gain > 0:
            draft = draft.with_split(split.rule, split.condition, crisp=split.crisp)
    return fit if draft is fit.draft else Fit.of(replace(draft, damping=Draft.damping), fit.rows)


def _inhabited(fit: Fit, least_rows: int) -> Fit:
    """Without the rules whose IF next to no row meets any more."""
    counts = np.bincount(fit.firing.leaders, minlength=fit.draft.n_rules)
    kept = np.flatnonzero(counts >= least_rows / 2)
    if len(kept) == len(counts):
        return fit
    return _inhabited(Fit.of(fit.draft.take(kept), fit.rows).epoch(), least_rows)
