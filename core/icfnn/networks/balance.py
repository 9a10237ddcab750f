"""Make a rounded network's predictions add up to the total of the rows that it has learned."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn.networks.rounding import short_effects
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import BLOCK_ROWS, Floats, blocks

_TOLERANCE = 0.001  # of the total, and again of each rule's level
_MOST_STEPS = 6


def balanced(
    network: SparseNetwork, x_of: Callable[[slice], Floats], y: Floats, weights: Floats | None
) -> SparseNetwork:
    """All the rules' levels move alike, by Newton's method. `x_of` encodes some of the rows."""
    weights = np.ones(len(y)) if weights is None else weights.astype(np.float64)
    total, levels = float(weights @ y), network.consequents[:, 0]
    size = total / weights.sum()
    for _ in range(_MOST_STEPS if total else 0):
        predicted = slope = 0.0
        for block in blocks(len(y), 4 * BLOCK_ROWS):
            strengths, outputs = network.forward(x_of(block))
            predicted += weights[block] @ (strengths * outputs).sum(axis=0)
            slope += weights[block] @ (strengths * network.link.derivative(outputs)).sum(axis=0)
        if abs(predicted - total) <= _TOLERANCE * total or slope <= 0:
            break
        unit = size / network.link.unit(size)
        levels = levels + np.clip((total - predicted) / slope, -unit, unit)
        short = short_effects(levels, _TOLERANCE * unit, network.family.has_factors)
        network = replace(network, consequents=np.column_stack([short, network.consequents[:, 1:]]))
    return network
