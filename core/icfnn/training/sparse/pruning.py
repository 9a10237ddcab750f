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
    params, (rest, rows) = fit.params, _on_sample(fit)
    while rest.n_rules > max(n_rules, 1 + rest.n_given):
        rules, losses = np.arange(rest.n_rules), _losses_without_each(rest, rows)
        most = min(rest.n_rules - n_rules, tuning.PRUNED_AT_ONCE)
        dropped: list[int] = []
        touched = np.zeros(rest.n_rules, dtype=bool)
        for rule in np.argsort(losses, kind="stable")[: 2 * tuning.PRUNED_AT_ONCE]:
            # Each loss was found with all the other rules in place, so no two may be relatives.
            relatives = rest.sides[:, tree.last_condition(rest.sides, rule)] != 0
            if len(dropped) < most and np.isfinite(losses[rule]) and not touched[relatives].any():
                dropped.append(rule)
                touched |= relatives
        params, rest = (each.take(np.delete(rules, dropped)) for each in (params, rest))
    return Fit.of(params, fit.rows)


def without_spare_rules(fit: Fit) -> Fit:
    """Drop the rules that gain less than their cost even on the rows that they were fitted to."""
    params, (rest, sample) = fit.params, _on_sample(fit)
    cost = tuning.RULE_COST * rest.noise + tuning.RULE_PRICE * fit.price_unit
    while rest.n_rules > 1:
        losses = _losses_without_each(rest, sample)
        gain = (min(losses) - _loss_after_refit(rest, sample)) * len(fit.rows) / len(sample)
        kept = np.delete(np.arange(rest.n_rules), np.argmin(losses))
        if cost < gain < tuning.DOUBTFUL_GAIN * cost and 2 < rest.n_rules <= tuning.DOUBTFUL_RULES:
            # A rule may only be shifting the bound above it, which could as well move itself.
            whole, less = (Fit.of(each, fit.rows) for each in (params, params.take(kept)))
            gain = epoch(epoch(less)).total_loss - epoch(whole).total_loss
        if gain > cost:
            break
        params, rest = params.take(kept), rest.take(kept)
    return fit if params is fit.params else Fit.of(params, fit.rows)


def without_empty_rules(fit: Fit, least_rows: int) -> Fit:
    """Drop the rules whose premise almost no row meets any more."""
    params = fit.params
    while params.n_rules > 1 + params.n_given:
        leaders = fit.leaders if params is fit.params else Fit.of(params, fit.rows).leaders
        counts = np.bincount(leaders, minlength=params.n_rules)
        empty = np.flatnonzero(counts < least_rows / 2).tolist()
        empty = [rule for rule in empty if _may_go(params, rule)]
        if not empty:
            break
        params = params.take(np.delete(np.arange(params.n_rules), empty[0]))
    if params is fit.params:
        return fit
    return without_empty_rules(epoch(Fit.of(params, fit.rows)), least_rows)


def _may_go(params: Parameters, rule: int) -> bool:
    """It would take a condition with it, which must not be the user's."""
    return tree.last_condition(params.sides, rule) >= params.n_given


def _on_sample(fit: Fit) -> tuple[Parameters, Rows]:
    """The shared curves stay as they are, so one column for each head stands in for them.

    So do the cosines of the branches, which are left without a prior.
    """
    n_rows = fit.params.family.sample_size(tuning.PRUNING_ROWS, fit.params.noise)
    rows = Rows(*(each[..., :n_rows] for each in vars(fit.rows).values()))
    params, n_heads = fit.params, len(fit.params.curves)
    used = np.flatnonzero(params.priors[:, 1:].any(axis=(0, 1)))
    summed = params.curves[:, 0].astype(rows.expanded.dtype) @ rows.expanded
    curves, priors = np.zeros((2, *params.curves.shape[:2], len(used) + n_heads))
    curves[:, 1:, : len(used)], curves[:, 0, len(used) :] = (
        params.curves[:, 1:, used],
        np.eye(n_heads),
    )
    priors[:, 1:, : len(used)] = params.priors[:, 1:, used] * (params.basis.orders[used] == 0)
    expanded = np.vstack([rows.expanded[used], summed])
    rows = replace(rows, extended=rows.extended.copy(), expanded=expanded)
    return replace(params, curves=curves, priors=priors), rows


def _losses_without_each(params: Parameters, rows: Rows) -> list[float]:
    rules = np.arange(params.n_rules)
    return [
        _loss_after_refit(params.take(np.delete(rules, rule)), rows)
        if _may_go(params, rule)
        else np.inf
        for rule in rules.tolist()
    ]


def _loss_after_refit(params: Parameters, rows: Rows) -> float:
    loss, gains = Fit.of(params, rows).loss, []
    for priors, jacobian, residuals in zip(
        params.priors, loss.jacobian, loss.residuals, strict=True
    ):
        branches, columns = np.nonzero(priors)
        by_branch = params.branches[branches].astype(jacobian.dtype) @ jacobian
        design = np.vstack([jacobian, by_branch * rows.expanded[columns]])
        gradient, gram = design @ residuals, (design @ design.T).astype(np.float64)
        gram += np.diag(1e-4 * gram.diagonal() + params.noise)
        gains.append(float(gradient @ np.linalg.solve(gram, gradient)))
    # Two classes that are mistaken for each other both claim the gain of setting that right.
    return loss.total - sum(gains) / min(len(gains), 2)
