"""Hard steps, such as a tariff's. Gradients cannot place them: few rows lie near the bound."""

from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.inputs.encoder import NumericInput
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest
from icfnn.training.sparse.fit import Fit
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


def has_hard_bound(params: Parameters) -> bool:
    """Whether `with_hard_bounds` has placed any."""
    is_bound = params.conditions[:, 1:][:, params.basis.is_continuous].any(axis=1)
    return bool((is_bound & ~params.free[params.n_consequents :, 0]).any())


def with_hard_bounds(fit: Fit, least_share: float = 0.0) -> Fit:
    """Each steep bound on one input goes into the best gap between rows, if that is worth its cost.

    A soft bound must also account for `least_share` of the loss.
    """
    basis = fit.params.basis
    inputs = list(basis.encoder.numeric.values())
    for k, condition in enumerate(fit.params.conditions):
        columns = np.flatnonzero(condition[1:])
        if len(columns) > 1 or not basis.is_continuous[columns[0]]:
            continue
        params, column = fit.params, int(columns[0])
        own = np.flatnonzero(params.sides[fit.leaders, k])
        x = fit.rows.extended[1 + column, own]
        distances = np.abs(condition[0] + condition[1 + column] * x)
        if not len(own) or np.mean(distances < 1) > tuning.FADING_SHARE:
            continue
        near = fit.rows.take(own[np.argsort(distances, kind="stable")[: tuning.NEAR_ROWS]])
        loss = Fit.of(params, near).total_loss
        cost = max(tuning.HARD_BOUND_COST * params.noise, least_share * fit.total_loss)
        cost *= params.free[params.n_consequents + k, 0]
        if loss > cost and (gap := _best_gap(params, k, column, near)):
            place, clearance = _round_place(inputs[column], *gap)
            hard = np.zeros_like(condition)
            hard[[0, 1 + column]] = -place, 1
            hard *= np.sign(condition[1 + column]) * tuning.CLEARANCE / clearance
            moved = _with_condition(params, k, hard)
            if Fit.of(moved, near).total_loss + cost < loss:
                fit = Fit.of(moved, fit.rows)
    return fit


def _best_gap(params: Parameters, k: int, column: int, rows: Rows) -> tuple[float, float] | None:
    x, sign = rows.extended[1 + column], np.sign(params.conditions[k, 1 + column])

    def losses(side: float) -> Floats:
        always = np.zeros(len(rows.extended))
        always[[0, 1 + column]] = 1e3 * side * sign, 1e-6 * sign
        return Fit.of(_with_condition(params, k, always), rows).loss.by_row

    order = np.argsort(x, kind="stable")
    totals = np.cumsum((losses(-1) - losses(1))[order], dtype=np.float64)[:-1]
    totals[np.diff(x[order]) <= 1e-5] = np.inf
    if not np.isfinite(totals).any():
        return None
    return float(x[order[totals.argmin()]]), float(x[order[totals.argmin() + 1]])


def _round_place(each: NumericInput, below: float, above: float) -> tuple[float, float]:
    """Well inside the gap, and short in the user's units. Also gives how far the rows are."""
    low, high = each.restore(np.array([below, above])).tolist()
    place = float(each.scaled(np.array(shortest((low + high) / 2, 0.45 * (high - low)))))
    return place, max(min(place - below, above - place), 0.01 * (above - below))


def _with_condition(params: Parameters, k: int, condition: Floats) -> Parameters:
    units, free = params.units.copy(), params.free.copy()
    units[params.n_consequents + k], free[params.n_consequents + k] = condition, False
    return replace(params, units=units, free=free)
