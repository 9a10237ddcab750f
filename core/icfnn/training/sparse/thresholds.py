"""Where a class sets in at once, as under a policy: "approved above an income of 40,000".

A curve can mimic that so well that its errors show nothing, and then reads far worse than a rule.
So these steps are sought in the classes themselves.
"""

from collections.abc import Iterator

import numpy as np

from icfnn import tuning
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.jumps import largest_jump, steep_condition
from icfnn.training.sparse.splits import Split, open_columns


def best_threshold(fit: Fit) -> Split | None:
    found = (each for rule in range(fit.params.n_rules) for each in _thresholds(fit, rule))
    return max(found, key=lambda split: split.gain, default=None)


def _thresholds(fit: Fit, rule: int) -> Iterator[Split]:
    basis, own = (
        fit.params.basis,
        np.flatnonzero(fit.leaders == rule)[: tuning.THRESHOLD_ROWS],
    )
    columns = np.flatnonzero(open_columns(fit.params, rule)[0] & basis.is_continuous)
    classes, counts = np.unique(fit.rows.targets[own], return_counts=True)
    if len(own) < tuning.JUMP_ROWS or not len(columns):
        return
    x = fit.rows.extended[1 + columns].take(own, axis=1)
    for each in classes[np.argsort(-counts, kind="stable")][1 : 1 + tuning.HEADS_SEARCHED]:
        marks = 1.0 * (fit.rows.targets[own] == each)
        marks = (marks - marks.mean()) / marks.std()
        for share in (tuning.WINDOW_SHARE, tuning.WIDE_WINDOW_SHARE):
            gain, which, place, width = largest_jump(x, marks, share)
            column, near = int(columns[which]), marks[np.abs(x[which] - place) <= width / 2]
            # Where a rare class is common, its marks vary far more than they do on the whole.
            gain /= max(float(near.var()), 1.0) if len(near) else 1.0
            if gain > tuning.JUMP_COST * basis.design_effects[column] and _is_sudden(
                x[which] - place, marks
            ):
                yield Split(
                    rule, gain, steep_condition(len(basis.means), column, place, width), False
                )


def _is_sudden(offsets: np.ndarray, marks: np.ndarray) -> bool:
    order = np.argsort(offsets, kind="stable")
    below, above = np.split(marks[order], [np.count_nonzero(offsets < 0)])
    wide = max(round(2 * tuning.WIDE_WINDOW_SHARE * len(marks)), 12)
    near, far = (above[:size].mean() - below[-size:].mean() for size in (wide // 4, wide))
    return bool(near * far > tuning.SUDDENNESS * far * far)
