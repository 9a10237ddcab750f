"""Lines that run straight from knot to knot, and how to make them simpler."""

import numpy as np

from icfnn.numerics.arrays import Floats, Indices


def hats_of(knots: Floats, values: Floats) -> Floats:
    """(knots, N): how much the height at each knot counts for each value."""
    places = np.interp(values, knots, np.arange(len(knots)))
    hats: Floats = np.maximum(1 - np.abs(places - np.arange(len(knots))[:, None]), 0)
    return hats


def corners(knots: Floats, heights: Floats, weights: Floats, cost: float) -> tuple[Indices, Floats]:
    """For several lines (m, knots): the knots that take more than `cost` off their weighted
    squared errors, and the heights there that fit them best.
    """
    weights = weights + 1e-8 * weights.max(axis=1, keepdims=True) + 1e-100
    places = (knots - knots[0]) / np.ptp(knots)
    hinges = np.vstack([np.ones(len(knots)), np.maximum(places - places[:-1, None], 0)])
    # Row j + 1 of the hinges turns at knot j. The weakest goes first, and the rest make up for it.
    inverse = np.linalg.inv(hinges.T)
    turns, covariance = heights @ inverse.T, inverse / weights[:, None] @ inverse.T
    is_open = np.arange(len(knots)) >= 2
    while is_open.any():
        variances = np.abs(np.einsum("mii->mi", covariance)) + 1e-300
        costs = np.where(is_open, (turns * turns / variances).sum(axis=0), np.inf)
        if costs[weakest := costs.argmin()] > cost:
            break
        along = covariance[:, weakest] / variances[:, weakest, None]
        turns -= along * turns[:, weakest, None]
        covariance -= along[:, :, None] * covariance[:, None, weakest]
        turns[:, weakest], is_open[weakest] = 0, False
    kept = np.r_[0, np.flatnonzero(is_open) - 1, len(knots) - 1]
    weighted = (hats := hats_of(knots[kept], knots)) * weights[:, None]
    return kept, np.linalg.solve(weighted @ hats.T, weighted @ heights[:, :, None])[:, :, 0]


def count_turns(heights: Floats) -> int:
    """How often a line goes from rising to falling, or back.

    >>> count_turns(np.array([0.0, 2, 2, 1, 5]))
    2
    """
    steps = np.diff(heights)
    return int(np.count_nonzero(np.diff(steps[steps != 0] > 0)))


def with_fewer_turns(heights: Floats, weights: Floats, cost: float, least: int = 0) -> Floats:
    """Each rise or fall is levelled if it takes less than `cost` for each turn off the weighted
    squared error, while there are more turns than `least`.

    >>> with_fewer_turns(np.array([0.0, 2, 1, 5, 0]), np.ones(5), 1).tolist()
    [0.0, 1.5, 1.5, 5.0, 0.0]
    """
    from scipy.optimize import isotonic_regression  # slow to import, and predicting needs none

    weights, heights = weights + 1e-8 * weights.max() + 1e-100, heights.copy()
    while True:
        moves = np.flatnonzero(np.diff(heights))
        rises = np.diff(heights)[moves] > 0
        firsts = np.flatnonzero(np.diff(rises, prepend=~rises[:1]))
        ends, trials = np.r_[0, moves[firsts[1:]], len(heights) - 1], []
        for run, first in enumerate(firsts if len(firsts) > 1 + least else ()):
            span = slice(ends[max(run - 1, 0)], ends[min(run + 2, len(firsts))] + 1)
            own = heights[span], weights[span]
            level = isotonic_regression(own[0], weights=own[1], increasing=not rises[first]).x
            n_turns = 1 + (0 < run < len(firsts) - 1)
            trials.append((own[1] @ np.square(own[0] - level) / n_turns, span, level))
        if not trials or (best := min(trials, key=lambda trial: trial[0]))[0] >= cost:
            return heights
        heights[best[1]] = best[2]
