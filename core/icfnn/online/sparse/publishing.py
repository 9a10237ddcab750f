"""From a network that is learning to one that can be read: rounded, and without idle curves."""

import math
from dataclasses import replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.coverage import Coverage
from icfnn.curves import Bend, Curves
from icfnn.online.memory import Memory
from icfnn.predictor import Predictor
from icfnn.rounding import Slack, rounded

# A slope or a bend comes in at so many standard errors, and goes at the smaller number.
TO_ENTER, TO_STAY = 3.0, 0.5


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
    for network, old, masses in zip(
        learning.networks, before.networks, memory.sparse.masses, strict=True
    ):
        assert network.curves is not None
        assert old.curves is not None
        noise = (error / size if network.link.name == "log" else error) ** 2
        level, curves = _telling(network.curves, old.curves, masses, moments, noise)
        consequents = network.consequents.copy()
        consequents[:, 0] += level
        slack = Slack.of(network.link, error, max(spread, error), size, moments[0, 0])
        network = replace(network, consequents=consequents, curves=curves)
        networks.append(rounded(network, encoder, slack, seen, keep_knots=True))
    return replace(learning, networks=tuple(networks))


def _telling(
    curves: Curves, old: Curves, masses: Floats, moments: Floats, noise: float
) -> tuple[float, Curves]:
    """Also gives the level that has gone out of them."""
    slopes, level, bends = curves.slopes.copy(), 0.0, []
    if curves.bends:
        columns, knots, width = curves.hinges.columns, curves.hinges.knots, len(slopes)
        weights, values = masses + 1e-9, curves.values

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
            needed = TO_STAY**2 if j in was_bent else 1 + TO_ENTER * math.sqrt(2 / freedoms)
            if curvatures[j] > needed * freedoms * noise:
                bends.append(Bend(j, bend.knots, bend.values - heights[j]))
                level += heights[j]
            else:
                slopes[j] += tilts[j]
                level += heights[j] - tilts[j] * middles[j]
    means = moments[0, 1:] / moments[0, 0]
    effects = slopes * slopes * (moments.diagonal()[1:] - moments[0, 1:] * means)
    is_idle = effects <= np.where(old.slopes == 0, TO_ENTER, TO_STAY) ** 2 * noise
    is_idle[[bend.column for bend in bends]] = False
    level += float(slopes @ (means * is_idle))
    return level, Curves(np.where(is_idle, 0.0, slopes), tuple(bends))
