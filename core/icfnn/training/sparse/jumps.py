"""Hard steps, such as a tariff's. Gradients cannot place them: few rows lie near the bound."""

import numpy as np

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.hardness import fixed_condition
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows


def largest_jump(x: Floats, errors: Floats, share: float) -> tuple[float, int, float, float]:
    """Of these inputs (m, N): where the errors jump most, as a step leaves them under a curve.

    Gives what a step there would take off the loss, the input, the place, and the window's width.
    """
    window = max(round(share * len(errors)), tuning.WINDOW_ROWS)
    order = np.argsort(x, axis=1)
    x = np.take_along_axis(x, order, axis=1)
    sums = np.cumsum(errors[order], axis=1)
    gains = np.square(sums[:, 2 * window :] - 2 * sums[:, window:-window] + sums[:, : -2 * window])
    gains *= np.diff(x)[:, window : len(errors) - window] > 1e-5
    which, first = np.unravel_index(gains.argmax(), gains.shape)
    around = x[which, first : first + 2 * window + 1].tolist()
    place = (around[window] + around[window + 1]) / 2
    return float(gains[which, first]) / (2 * window), int(which), place, around[-1] - around[0]


def steep_condition(n_inputs: int, column: int, place: float, width: float) -> Floats:
    """For a jump that was found with a window of this width."""
    condition: Floats = np.append(-place, np.arange(n_inputs) == column) * 20 / width
    return condition


def with_hard_bounds(fit: Fit, cost: float, fading_share: float) -> Fit:
    """Each steep bound on one input loses its fade and goes into the best gap between rows, if
    that gains more than `cost`. At most a `fading_share` of its rows may be within the fade.
    One on whole numbers always does so, if its fade is too short to reach from one to the next.
    """
    basis = fit.params.basis
    for k in range(fit.params.n_given, len(fit.params.conditions)):
        params, condition = fit.params, fit.params.conditions[k]
        columns = np.flatnonzero(condition[1:])
        if len(columns) > 1 or not basis.is_continuous[column := int(columns[0])]:
            continue
        own = np.flatnonzero(params.sides[fit.leaders, k])
        x = fit.rows.extended[1 + column, own]
        distances = np.abs(z := condition[0] + condition[1 + column] * x)
        is_due = params.free[k, 0] and _is_within_a_step(basis, column, condition)
        if not len(own) or (np.mean(distances < 1) > fading_share and not is_due):
            continue
        count = max(tuning.NEAR_ROWS, int(np.count_nonzero(distances < 3)))
        # Those of one common value may be all the nearest, and would leave no gap to choose.
        order, is_above = np.argsort(distances, kind="stable"), z > 0
        nearest = (order[is_above[order] == side][: count // 2] for side in (False, True))
        near = fit.rows.take(own[np.unique(np.concatenate([order[:count], *nearest]))])
        loss = Fit.of(params, near).total_loss
        own_cost = -np.inf if is_due else cost * params.free[k, 0]
        if loss > own_cost and (gap := _best_gap(params, k, column, near)):
            moved = params.with_condition(k, hard_condition(basis, column, *gap))
            if (
                Fit.of(moved, near).total_loss + own_cost
                < loss + tuning.ROUND_BOUND_COST * params.noise
            ):
                fit = Fit.of(moved, fit.rows)
    return fit


def _is_within_a_step(basis: Basis, column: int, condition: Floats) -> bool:
    each = basis.encoder.number_at(column)
    ends = (np.array([-0.5, 0.5]) - condition[0]) / condition[1 + column]
    fade = float(np.ptp(each.restore(ends.clip(-50, 50))))
    return column in basis.knowledge.whole and fade < tuning.LEAST_WHOLE_FADE


def hard_condition(basis: Basis, column: int, below: float, above: float) -> Floats:
    """x > a round threshold that parts these two values."""
    each = basis.encoder.number_at(column)
    place = float(each.scaled(np.array(round_place(basis, column, below, above))))
    return fixed_condition(np.append(-place, np.arange(len(basis.means)) == column), 0)


def round_place(basis: Basis, column: int, below: float, above: float) -> float:
    """In the user's units: a short number from one value of x up to, but not at, another."""
    each = basis.encoder.number_at(column)
    low, high = each.restore(np.array([below, above])).tolist()
    # x is in float32, so the lower value itself may seem to lie a little too high.
    slack = abs(each.restore(np.array(below + 3e-7 * (1 + abs(below)))) - low)
    low, high = low - slack, high - max(0.01 * (high - low), 50 * slack)
    if column in basis.knowledge.whole:
        low, high = round(low) - 0.1, max(round(high) - 0.9, round(low) + 0.1)
    return shortest((low + high) / 2, (high - low) / 2)


def _best_gap(params: Parameters, k: int, column: int, rows: Rows) -> tuple[float, float] | None:
    """The values on each side of it, and of the gaps beside it that are as good."""
    x = rows.extended[1 + column]

    def losses(side: float) -> Floats:
        always = np.zeros(len(rows.extended))
        always[[0, 1 + column]] = 1e3 * side, 1e-6
        return Fit.of(params.with_condition(k, always), rows).loss.by_row

    order = np.argsort(x, kind="stable")
    gaps = np.flatnonzero(np.diff(x[order]) > 3e-5)
    totals = np.cumsum((losses(-1) - losses(1))[order], dtype=np.float64)[gaps]
    if not len(gaps):
        return None
    worse = np.r_[
        -1,
        np.flatnonzero(totals > totals.min() + tuning.ROUND_BOUND_COST * params.noise),
        len(gaps),
    ]
    after = worse.searchsorted(totals.argmin())
    first, last = gaps[worse[after - 1] + 1], gaps[worse[after] - 1]
    return float(x[order[first]]), float(x[order[last + 1]])
