"""Where the class changes at a threshold, as under a policy: "approved above an income of 40,000".

A curve can mimic that so well that its errors show nothing, and then reads far worse than a rule.
So these steps are sought in the classes themselves.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.epochs import FROZEN, converged, with_curves
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.jumps import largest_jump, steep_condition, with_hard_bounds
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.splits import Split, open_columns


def split_at_thresholds(fit: Fit, n_rules: int, checkpoint: Callable[[], None]) -> Fit:
    """Up to so many rules. Each split replaces its input's curve, and must lower the AIC."""
    if not fit.params.family.can_separate or n_rules > tuning.MAX_THRESHOLD_RULES:
        return fit
    while (params := fit.params).n_rules < n_rules:
        found = (each for rule in range(params.n_rules) for each in _thresholds(fit, rule))
        if (split := max(found, key=lambda each: each.gain, default=None)) is None:
            break
        column = int(np.flatnonzero(split.condition[1:])[0])
        params = params.with_priors(params.priors * (params.basis.columns != column))
        params = replace(params, damping=FROZEN)
        trial = Fit.of(params.with_split(split.rule, split.condition, crisp=True), fit.rows)
        trial = converged(with_hard_bounds(converged(trial), 0, tuning.FADING_SHARE))
        checkpoint()
        trial = with_curves(trial).with_state(damping=Parameters.damping, n_new=0)
        trial = with_hard_bounds(
            trial, tuning.HARD_BOUND_COST * trial.params.noise, tuning.FADING_SHARE
        )
        if not trial.aic() < fit.aic():
            break
        fit = trial
    return fit


def _thresholds(fit: Fit, rule: int) -> Iterator[Split]:
    basis, own = fit.params.basis, np.flatnonzero(fit.leaders == rule)[: tuning.THRESHOLD_ROWS]
    columns = np.flatnonzero(open_columns(fit.params, rule)[0] & basis.is_continuous)
    classes, counts = np.unique(fit.rows.targets[own], return_counts=True)
    if len(own) < tuning.JUMP_ROWS or not len(columns):
        return
    x = fit.rows.extended[1 + columns].take(own, axis=1)
    for each in classes[np.argsort(-counts, kind="stable")][1 : 1 + tuning.HEADS_SEARCHED]:
        is_class = 1.0 * (fit.rows.targets[own] == each)
        is_class = (is_class - is_class.mean()) / is_class.std()
        for share in (tuning.WINDOW_SHARE, tuning.WIDE_WINDOW_SHARE):
            gain, which, place, width = largest_jump(x, is_class, share)
            column, near = int(columns[which]), is_class[np.abs(x[which] - place) <= width / 2]
            # Where a rare class is common, its indicator varies far more than on the whole.
            gain /= max(float(near.var()), 1.0) if len(near) else 1.0
            cost = tuning.JUMP_COST * basis.design_effects[column]
            if gain > cost and _is_sudden(x[which] - place, is_class):
                condition = steep_condition(len(basis.means), column, place, width)
                yield Split(rule, gain, condition, crisp=False)


def _is_sudden(offsets: np.ndarray, is_class: np.ndarray) -> bool:
    order = np.argsort(offsets, kind="stable")
    below, above = np.split(is_class[order], [np.count_nonzero(offsets < 0)])
    wide = max(round(2 * tuning.WIDE_WINDOW_SHARE * len(is_class)), 12)
    near, far = (above[:size].mean() - below[-size:].mean() for size in (wide // 4, wide))
    return bool(near * far > tuning.SUDDENNESS * far * far)
