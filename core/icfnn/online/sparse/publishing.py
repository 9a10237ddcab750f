"""From a network that is learning to one that can be read: rounded, and without idle curves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.model.observed.memory import Memory
from icfnn.networks.coverage import Coverage
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.predictor import Predictor
from icfnn.networks.rounding import Tolerance, rounded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats

# A slope or a spline comes in at so many standard errors.
TO_ENTER = 3.0
# It goes once it is less than this share of the error. Rows that are forgotten are no evidence
# against it, so that is judged as if a few rows stood at each knot, and over each input's range.
TO_STAY, LEAST_KNOT_WEIGHT = 0.01, 1.0


def published(
    learning: Predictor, before: Sequence[Curves], coverage: Coverage, memory: Memory, scale: float
) -> list[SparseNetwork]:
    """Each head of a softmax counts as a network here. `scale` is that of the predictions."""
    assert memory.sparse is not None
    encoder, moments, size = learning.encoder, coverage.moments.sum(axis=0), coverage.target_size
    error = math.sqrt(min(memory.variance, memory.usual_variance))
    seen = [
        each.standardise(coverage.histograms[position].bottoms)
        for position, each in encoder.numeric.items()
    ]
    networks = []
    means = coverage.moments[:, 0, 1:] / (coverage.moments[:, 0, :1] + 1e-100)
    for network, old, knot_weights, own in zip(
        memory.sparse.networks, before, memory.sparse.knot_weights, learning.spans, strict=True
    ):
        if network.family.has_fixed_dispersion:
            shares = coverage.shares[own] + 1e-100
            weight = np.average(memory.sparse.working_weights[own], weights=shares)
            noise, weighted = 1.0, moments * weight
        else:
            noise, weighted = max((error / network.link.unit(size)) ** 2, 1e-300), moments
        tolerance = Tolerance.of(network.family, error, max(scale, error), size, moments[0, 0])
        intercept, curves = _significant(
            network.curves, old, knot_weights, weighted, memory.extents, noise
        )
        consequents = network.consequents.copy()
        consequents[:, 0] += intercept
        network = replace(network, consequents=consequents, curves=curves)
        networks.append(rounded(network, encoder, tolerance, seen, means[own], keep_knots=True))
    return networks


def _significant(
    curves: Curves,
    old: Curves,
    knot_weights: Floats,
    moments: Floats,
    extents: Floats,
    noise: float,
) -> tuple[float, Curves]:
    """The curves that are significant, and what the intercepts must gain for the others."""
    slopes, intercept, splines = curves.slopes.copy(), 0.0, []
    if curves.splines:
        columns, knots, width = curves.hinges.columns, curves.hinges.knots, len(slopes)
        weights, values = knot_weights + LEAST_KNOT_WEIGHT, curves.values

        def mean(terms: Floats) -> Floats:
            return np.bincount(columns, weights * terms, width) / totals

        totals = np.bincount(columns, weights, width) + 1e-300
        mean_knots, mean_values = mean(knots), mean(values)
        offsets, values = knots - mean_knots[columns], values - mean_values[columns]
        linear_parts = mean(offsets * values) / (mean(offsets * offsets) + 1e-300)
        curvatures = totals * mean(np.square(values - linear_parts[columns] * offsets))
        had_spline = {spline.column for spline in old.splines}
        for spline in curves.splines:
            j, degrees = spline.column, max(len(spline.knots) - 2, 1)
            needed = (1 + TO_ENTER * math.sqrt(2 / degrees)) * degrees
            if j in had_spline:
                needed = min(needed, totals[j] * TO_STAY**2)
            # A spline is flat beyond its knots, where the slope that stood in for it would go on.
            overshoot = max(extents[j] - np.abs(spline.knots).max() - 1, 0) * linear_parts[j]
            if curvatures[j] > needed * noise or overshoot**2 > 0.01 * noise:
                splines.append(Spline(j, spline.knots, spline.values - mean_values[j]))
                intercept += mean_values[j]
            else:
                slopes[j] += linear_parts[j]
                intercept += mean_values[j] - linear_parts[j] * mean_knots[j]
    means = moments[0, 1:] / moments[0, 0]
    squares = slopes * slopes / noise
    evidence = squares * (moments.diagonal()[1:] - moments[0, 1:] * means)
    is_idle = (evidence <= TO_ENTER**2) & ((old.slopes == 0) | (squares <= TO_STAY**2))
    is_idle[[spline.column for spline in splines]] = False
    intercept += float(slopes @ (means * is_idle))
    return intercept, Curves(np.where(is_idle, 0.0, slopes), tuple(splines))
