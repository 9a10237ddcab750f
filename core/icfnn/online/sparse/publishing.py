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
TO_STAY, LEAST_MASS = 0.01, 1.0


def published(
    learning: Predictor, before: Sequence[Curves], coverage: Coverage, memory: Memory, spread: float
) -> list[SparseNetwork]:
    """Of networks of one head. `spread` is the standard deviation of the predictions."""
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
            weight = np.average(
                memory.sparse.working_weights[own], weights=coverage.shares[own] + 1e-100
            )
            noise, weighted = 1.0, moments * weight
        else:
            noise, weighted = max((error / network.link.unit(size)) ** 2, 1e-300), moments
        tolerance = Tolerance.of(network.family, error, max(spread, error), size, moments[0, 0])
        level, curves = _significant(
            network.curves, old, knot_weights, weighted, memory.extents, noise
        )
        consequents = network.consequents.copy()
        consequents[:, 0] += level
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
    """Also gives the level that has gone out of them."""
    slopes, level, splines = curves.slopes.copy(), 0.0, []
    if curves.splines:
        columns, knots, width = curves.hinges.columns, curves.hinges.knots, len(slopes)
        weights, values = knot_weights + LEAST_MASS, curves.values

        def mean(terms: Floats) -> Floats:
            return np.bincount(columns, weights * terms, width) / totals

        totals = np.bincount(columns, weights, width) + 1e-300
        middles, heights = mean(knots), mean(values)
        offsets, values = knots - middles[columns], values - heights[columns]
        tilts = mean(offsets * values) / (mean(offsets * offsets) + 1e-300)
        curvatures = totals * mean(np.square(values - tilts[columns] * offsets))
        was_bent = {spline.column for spline in old.splines}
        for spline in curves.splines:
            j, freedoms = spline.column, max(len(spline.knots) - 2, 1)
            needed = (1 + TO_ENTER * math.sqrt(2 / freedoms)) * freedoms
            if j in was_bent:
                needed = min(needed, totals[j] * TO_STAY**2)
            # A spline is level beyond its knots, where the slope that stood in for it would go on.
            overshoot = max(extents[j] - np.abs(spline.knots).max() - 1, 0) * tilts[j]
            if curvatures[j] > needed * noise or overshoot**2 > 0.01 * noise:
                splines.append(Spline(j, spline.knots, spline.values - heights[j]))
                level += heights[j]
            else:
                slopes[j] += tilts[j]
                level += heights[j] - tilts[j] * middles[j]
    means = moments[0, 1:] / moments[0, 0]
    squares = slopes * slopes / noise
    evidence = squares * (moments.diagonal()[1:] - moments[0, 1:] * means)
    is_idle = (evidence <= TO_ENTER**2) & ((old.slopes == 0) | (squares <= TO_STAY**2))
    is_idle[[spline.column for spline in splines]] = False
    level += float(slopes @ (means * is_idle))
    return level, Curves(np.where(is_idle, 0.0, slopes), tuple(splines))
