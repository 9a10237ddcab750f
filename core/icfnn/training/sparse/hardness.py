"""Thresholds without a fade. Training has them less steep than a network does, to suit float32."""

import math

import numpy as np

from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.basis import Basis

_STEEPNESS, _MARGIN = 1e6, 1e-5


def fixed_condition(line: Floats, fade: float) -> Floats:
    """For `line`·[1, x] > 0, whose leading weight is 1. A fade of 0 is a hard threshold."""
    first = np.arange(len(line)) == 0
    if fade:
        return np.asarray((line - tree.TIE * first) / fade)
    return np.asarray((line - _MARGIN * first) * _STEEPNESS)


def is_hard(conditions: Floats, basis: Basis) -> np.ndarray:
    """Marks those that `fixed_condition` has made hard."""
    weights = conditions[:, 1 : 1 + len(basis.encoder.numeric)]
    return np.asarray((weights == _STEEPNESS).any(axis=1))


def exact_conditions(conditions: Floats, basis: Basis, n_given: int) -> Floats:
    """As a network has them. One without rule curves has a fade for all but the user's own."""
    exact, inputs = conditions.copy(), list(basis.encoder.numeric.values())
    for k in np.flatnonzero(is_hard(conditions, basis)):
        line = conditions[k] / _STEEPNESS
        line[0] += _MARGIN
        column = int((line[1:] == 1).argmax())
        if basis.knowledge.rule_curves or k < n_given or column in basis.knowledge.ordered:
            line[0] -= tree.TIE
            exact[k] = line * tree.HARD
            continue
        each = inputs[column]
        gap = 10.0 ** math.floor(math.log10(1e-3 * each.scale))
        if column in basis.knowledge.whole and each.log_origin is None:
            gap = 0.5
        line[0] -= gap / each.scale
        exact[k] = line * each.scale / (gap / 10)
    return exact
