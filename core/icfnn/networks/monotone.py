"""Inputs with which a sparse network's prediction may only rise, or only fall.

Such an input is in no condition, so it does not move the rules' strengths. It is then enough
that each rule's sum follows it: the shared curve, and the rule's own slope on top of that.
"""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest


def made_monotone(network: SparseNetwork, encoder: Encoder) -> SparseNetwork:
    """The nearest network that is so, near enough. Short numbers stay short."""
    if not encoder.directions.any():
        return network
    consequents, slopes = network.consequents.copy(), network.curves.slopes.copy()
    splines = {spline.column: spline for spline in network.curves.splines}
    for column, each in enumerate(encoder.numeric.values()):
        if not (sign := each.direction):
            continue
        least = slope = max(sign * slopes[column], 0.0)
        if spline := splines.get(column):
            heights = _rising(sign * (spline.values + slopes[column] * spline.knots))
            least = min(slope, float((np.diff(heights) / np.diff(spline.knots)).min()))
            splines[column] = Spline(column, spline.knots, sign * (heights - slope * spline.knots))
        slopes[column] = sign * slope + 0.0
        own, room = consequents[:, 1 + column], least / each.scale
        own[sign * own < -least] = -sign * shortest(0.98 * room, 0.02 * room) * each.scale + 0.0
    return replace(network, consequents=consequents, curves=Curves(slopes, tuple(splines.values())))


def is_monotone(network: SparseNetwork, encoder: Encoder) -> bool:
    if not (marks := encoder.directions != 0).any():
        return True
    if network.projection[marks].any():
        return False
    splines = {spline.column: spline for spline in network.curves.splines}
    for column in np.flatnonzero(marks).tolist():
        turns = np.zeros(1)
        if spline := splines.get(column):
            turns = np.append(0.0, np.diff(spline.values) / np.diff(spline.knots))
        lines = network.lines[:, 1 + column, None]
        tolerance = 1e-9 * (np.abs(lines).max() + np.abs(turns).max())
        tolerance += 1e-9 * (np.abs(spline.values).max() if spline else 0)
        if (encoder.directions[column] * (lines + turns)).min() < -tolerance:
            return False
    return True


def _rising(heights: Floats) -> Floats:
    """Midway between the least rising line above them and the greatest one below."""
    both: Floats = np.maximum.accumulate(heights) + np.minimum.accumulate(heights[::-1])[::-1]
    return both / 2
