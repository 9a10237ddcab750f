"""Which rules can best be spared."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.firing import fire
from icfnn.training.sparse.rows import Rows


def pruned(draft: Draft, rows: Rows, n_rules: int) -> Draft:
    """Drop the rules whose rows their relatives can best take over."""
    rest, rows = _on_sample(draft, rows)
    while rest.n_rules > n_rules:
        rules, losses = np.arange(rest.n_rules), _losses_without_each(rest, rows)
        dropped: list[int] = []
        touched = np.zeros(rest.n_rules, dtype=bool)
        for rule in np.argsort(losses, kind="stable")[: 2 * tuning.PRUNED_AT_ONCE]:
            # Each loss was found with all the other rules in place, so no two may share heirs.
            family = rest.sides[:, tree.last_condition(rest.sides, rule)] != 0
            if (
                len(dropped) < min(rest.n_rules - n_rules, tuning.PRUNED_AT_ONCE)
                and not touched[family].any()
            ):
                dropped.append(rule)
                touched |= family
        rest = rest.take(np.delete(rules, dropped))
    return replace(rest, curves=draft.curves)


def without_spare_rules(draft: Draft, rows: Rows) -> Draft:
    """Drop the rules that do not pay for themselves even on the rows that they were fitted to."""
    rest, sample = _on_sample(draft, rows)
    price = tuning.RULE_COST * draft.noise * len(sample) / len(rows)
    while rest.n_rules > 1:
        losses = _losses_without_each(rest, sample)
        if min(losses) > _loss_after_refit(rest, sample) + price:
            break
        rest = rest.take(np.delete(np.arange(rest.n_rules), np.argmin(losses)))
    return draft if rest.n_rules == draft.n_rules else replace(rest, curves=draft.curves)


def _on_sample(draft: Draft, rows: Rows) -> tuple[Draft, Rows]:
    """The curves will stay as they are, so their sum stands in for the whole basis."""
    sample = slice(tuning.PRUNING_ROWS)
    summed = draft.curves.astype(rows.expanded.dtype) @ rows.expanded[:, sample]
    extended = rows.extended[:, sample].copy()
    return replace(draft, curves=np.eye(len(summed))), Rows(
        extended, summed, rows.targets[sample], rows.roots[sample], rows.weights[sample]
    )


def _losses_without_each(draft: Draft, rows: Rows) -> list[float]:
    rules = np.arange(draft.n_rules)
    return [_loss_after_refit(draft.take(np.delete(rules, rule)), rows) for rule in rules]


def _loss_after_refit(draft: Draft, rows: Rows) -> float:
    firing, gains = fire(draft, rows), []
    for free, sways, residuals in zip(
        draft.by_head(draft.free), firing.sways, firing.residuals, strict=True
    ):
        rules, columns = np.nonzero(free)
        design = sways[rules] * rows.extended[columns]
        pull, gram = design @ residuals, (design @ design.T).astype(np.float64)
        gram += np.diag(1e-4 * gram.diagonal() + draft.noise)
        gains.append(float(pull @ np.linalg.solve(gram, pull)))
    # Two classes that are mistaken for each other both claim the gain of setting that right.
    return firing.loss - sum(gains) / min(len(gains), 2)
