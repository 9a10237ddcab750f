"""From a network that is learning to one that can be read: rounded, and without idle curves."""

import math
from dataclasses import replace

import numpy as np

from icfnn.model.observed.memory import Memory
from icfnn.networks.coverage import Coverage
from icfnn.networks.curves import Bend, Curves
from icfnn.networks.predictor import Predictor
from icfnn.networks.rounding import Slack, rounded
from icfnn.numerics.arrays import Floats

# A slope or a bend comes in at so many standard errors.
TO_ENTER = 3.0
# It goes once it is less than this share of the error. Rows that are forgotten are no evidence
# against it, so that is judged as if a few rows stood at each knot, and over each input's range.
TO_STAY, LEAST_MASS = 0.01, 1.0


def published(
    learning: Predictor, before: Predictor, coverage: Coverage, memory: Memory, spread: float
) -> Predictor:
    """`spread` is the standard deviation of the predictions."""
    assert memory.sparse is not None
    encoder, moments, size = learning.encoder, coverage.moments.sum(axis=0), coverage.target_size
    error = math.sqrt(min(memory.variance, memory.usual_variance))
    seen = [
        each.standardise(coverage.histograms[position].bottoms)
        for position, each in encoder.numeric.items()
    ]
    networks = []
    means = coverage.moments[:, 0, 1:] / (coverage.moments[:, 0, :1] + 1e-100)
    for network, old, masses, own in zip(
        learning.networks, before.networks, memory.sparse.masses, learning.spans, strict=True
    ):
        assert network.curves is not None
        assert old.curves is not None
        if network.link.classifies:
            gain = np.average(memory.sparse.gains[own], weights=coverage.shares[own] + 1e-100)
            noise, weighted = 1.0, moments * gain
        else:
            noise = (error / size if network.link.name == "log" else error) ** 2
            noise, weighted = max(noise, 1e-300), moments
        slack = Slack.of(network.link, error, max(spread, error), size, moments[0, 0])
        level, curves = _telling(network.curves, old.curves, masses, weighted, memory.reach, noise)
        consequents = network.consequents.copy()
        consequents[:, 0] += level
        network = replace(network, consequents=consequents, curves=curves)
        networks.append(rounded(network, encoder, slack, seen, means[own], keep_knots=True))
    return replace(learning, networks=tuple(networks))


def _telling(
    curves: Curves, old: Curves, masses: Floats, moments: Floats, reach: Floats, noise: float
) -> tuple[float, Curves]:
    """Also gives the level that has gone out of them."""
    slopes, level, bends = curves.slopes.copy(), 0.0, []
    if curves.bends:
        columns, knots, width = curves.hinges.columns, curves.hinges.knots, len(slopes)
        weights, values = masses + LEAST_MASS, curves.values

        def mean(terms: Floats) -> Floats:
            return np.bincount(columns, weights * terms, width) / totals

        totals = np.bincount(columns, weights, width) + 1e-300
        middles, heights = mean(knots), mean(values)
        offsets, values = knots - middles[columns], values - heights[columns]
        tilts = mean(offsets * values) / (mean(offsets * offsets) + 1e-300)
        curvatures = totals * mean(np.square(values - tilts[columns] * offsets))
        was_bent = {bend.column for bend in old.bends}
        for bend in curves.bends:
            j, freedoms = bend.column, max(len(bend.knots) - 2, 1)
            needed = (1 + TO_ENTER * math.sqrt(2 / freedoms)) * freedoms
            if j in was_bent:
                needed = min(needed, totals[j] * TO_STAY**2)
            # A bend is level beyond its knots, where the slope that stood in for it would go on.
            overshoot = max(reach[j] - np.abs(bend.knots).max() - 1, 0) * tilts[j]
            if curvatures[j] > needed * noise or overshoot**2 > 0.01 * noise:
                bends.append(Bend(j, bend.knots, bend.values - heights[j]))
                level += heights[j]
            else:
                slopes[j] += tilts[j]
                level += heights[j] - tilts[j] * middles[j]
    means = moments[0, 1:] / moments[0, 0]
    squares = slopes * slopes / noise
    evidence = squares * (moments.diagonal()[1:] - moments[0, 1:] * means)
    is_idle = (evidence <= TO_ENTER**2) & ((old.slopes == 0) | (squares <= TO_STAY**2))
    is_idle[[bend.column for bend in bends]] = False
    level += float(slopes @ (means * is_idle))
    return level, Curves(np.where(is_idle, 0.0, slopes), tuple(bends))
