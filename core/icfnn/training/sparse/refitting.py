"""Once a network's curves have been made plain, fit all their numbers again, together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.networks.curves import Curves
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, blocks


def refitted(
    plain: SparseNetwork, fitted: SparseNetwork, extended: Floats, jacobian: Floats
) -> SparseNetwork:
    """By least squares, so that each curve makes up for what the others lost.

    The aim is the fitted network and not the targets, which keeps the priors' shrinkage.
    """
    parts, changes, design = [plain.curves, *plain.rule_curves], [], [*jacobian]
    for part, curves in enumerate(parts):
        scale = plain.rules_of(curves) @ jacobian
        for column, heights in _freedoms(curves):
            changes.append((part, column, heights))
            x = extended[1 + column]
            knots = (each.knots for each in curves.splines if each.column == column)
            design.append(scale * (x if heights is None else np.interp(x, next(knots), heights)))
    gram, gradient = np.zeros((len(design),) * 2), np.zeros(len(design))
    for block in blocks(extended.shape[1]):
        own, gaps = np.array([each[block] for each in design]), fitted.sums(extended[:, block])[0]
        gaps -= plain.sums(extended[:, block])[0]
        gram += own @ own.T
        gradient += own @ (jacobian[:, block] * gaps).sum(axis=0)
    ridge = np.where(np.arange(len(gram)) < plain.n_rules, 1e-9, tuning.REFIT_RIDGE)
    ridge *= gram.diagonal() + 0.1 * np.square(jacobian).sum() / plain.n_rules
    steps = np.linalg.solve(gram + np.diag(ridge + 1e-100), gradient)
    consequents = plain.consequents.copy()
    consequents[:, 0] += steps[: plain.n_rules]
    for step, (part, column, heights) in zip(steps[plain.n_rules :], changes, strict=True):
        curves, is_own = parts[part], parts[part].hinges.columns == column
        slopes, values = np.zeros(len(curves.slopes)), np.zeros(len(is_own))
        slopes[column], values[is_own] = (step, 0) if heights is None else (0, step * heights)
        parts[part] = curves.moved(slopes, values)
    for part, curves in enumerate(parts):  # each is 0 where x is
        at_zero = np.array([np.interp(0, each.knots, each.values) for each in curves.splines])
        lengths = [len(each.knots) for each in curves.splines]
        parts[part] = curves.moved(0 * curves.slopes, -at_zero.repeat(lengths))
        consequents[:, 0] += at_zero.sum() * plain.rules_of(curves)
    return replace(plain, consequents=consequents, curves=parts[0], rule_curves=tuple(parts[1:]))


def _freedoms(curves: Curves) -> Iterator[tuple[int, Floats | None]]:
    """The column of each way in which they may change: a slope, or some heights of a spline.

    Knots of one height keep it, so that no levelled turn comes back.
    """
    splines = {spline.column: spline for spline in curves.splines}
    for column in np.flatnonzero(curves.is_used).tolist():
        if column not in splines:
            yield column, None
            continue
        heights = curves.heights(column, splines[column].knots)
        runs = np.cumsum(np.abs(np.diff(heights, prepend=np.inf)) > 1e-12)
        yield from ((column, 1.0 * (runs == run)) for run in np.unique(runs))
