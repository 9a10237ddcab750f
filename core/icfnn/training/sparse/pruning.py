"""Which rules can best be spared."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.training.sparse.epochs import epoch
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows


def pruned(fit: Fit, n_rules: int) -> Fit:
    """Drop the rules whose rows their relatives can best take over."""
    if fit.params.n_rules <= n_rules:
        return fit
    rest, rows = _on_sample(fit)
    while rest.n_rules > n_rules:
        rules, losses = np.arange(rest.n_rules), _losses_without_each(rest, rows)
        most = min(rest.n_rules - n_rules, tuning.PRUNED_AT_ONCE)
        dropped: list[int] = []
        touched = np.zeros(rest.n_rules, dtype=bool)
        for rule in np.argsort(losses, kind="stable")[: 2 * tuning.PRUNED_AT_ONCE]:
            # Each loss was found with all the other rules in place, so no two may be relatives.
            relatives = rest.sides[:, tree.last_condition(rest.sides, rule)] != 0
            if len(dropped) < most and not touched[relatives].any():
                dropped.append(rule)
                touched |= relatives
        rest = rest.take(np.delete(rules, dropped))
    return Fit.of(replace(rest, curves=fit.params.curves), fit.rows)


def without_spare_rules(fit: Fit) -> Fit:
    """Drop the rules that gain less than their cost even on the rows that they were fitted to."""
    rest, sample = _on_sample(fit)
    cost = tuning.RULE_COST * rest.noise * len(sample) / len(fit.rows)
    while rest.n_rules > 1:
        losses = _losses_without_each(rest, sample)
        if min(losses) > _loss_after_refit(rest, sample) + cost:
            break
        rest = rest.take(np.delete(np.arange(rest.n_rules), np.argmin(losses)))
    if rest.n_rules == fit.params.n_rules:
        return fit
    return Fit.of(replace(rest, curves=fit.params.curves), fit.rows)


def without_empty_rules(fit: Fit, least_rows: int) -> Fit:
    """Drop the rules whose premise almost no row meets any more."""
    counts = np.bincount(fit.leaders, minlength=fit.params.n_rules)
    kept = np.flatnonzero(counts >= least_rows / 2)
    if len(kept) == len(counts):
        return fit
    return without_empty_rules(epoch(Fit.of(fit.params.take(kept), fit.rows)), least_rows)


def _on_sample(fit: Fit) -> tuple[Parameters, Rows]:
    """The curves will stay as they are, so their sum stands in for the whole basis."""
    rows = Rows(*(each[..., : tuning.PRUNING_ROWS] for each in vars(fit.rows).values()))
    summed = fit.params.curves.astype(rows.expanded.dtype) @ rows.expanded
    params = replace(fit.params, curves=np.eye(len(summed)))
    return params, replace(rows, extended=rows.extended.copy(), expanded=summed)


def _losses_without_each(params: Parameters, rows: Rows) -> list[float]:
    rules = np.arange(params.n_rules)
    return [_loss_after_refit(params.take(np.delete(rules, rule)), rows) for rule in rules]


def _loss_after_refit(params: Parameters, rows: Rows) -> float:
    loss, gains = Fit.of(params, rows).loss, []
    heads = params.by_head(params.free), loss.jacobian, loss.residuals
    for free, jacobian, residuals in zip(*heads, strict=True):
        rules, columns = np.nonzero(free)
        design = jacobian[rules] * rows.extended[columns]
        gradient, gram = design @ residuals, (design @ design.T).astype(np.float64)
        gram += np.diag(1e-4 * gram.diagonal() + params.noise)
        gains.append(float(gradient @ np.linalg.solve(gram, gradient)))
    # Two classes that are mistaken for each other both claim the gain of setting that right.
    return loss.total - sum(gains) / min(len(gains), 2)
