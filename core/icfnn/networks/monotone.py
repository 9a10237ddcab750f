"""Inputs with which a sparse network's prediction may only rise, or only fall.

Such an input is in no condition, so it does not move the rules' strengths. It is then enough
that each rule's sum follows it: the rule's curves, and its own slope on top of those. In a folded
network that sum has one term, which so has the right sign by itself.
"""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest


def made_monotone(network: SparseNetwork, encoder: Encoder) -> SparseNetwork:
    """The nearest network that is so, near enough. Short numbers stay short.

    Each curve, and last each slope, may go against the input only as far as those before it in
    its rules make up for that.
    """
    if not encoder.directions.any():
        return network
    consequents, parts = network.consequents.copy(), [network.curves, *network.rule_curves]
    for column, each in enumerate(encoder.numeric.values()):
        if not (sign := each.direction):
            continue
        starts = _segments(network, column)
        rises = np.zeros((network.n_rules, len(starts)))
        for index, curves in enumerate(parts):
            rules = network.rules_of(curves) > 0
            slack = np.maximum(rises[rules].min(axis=0), 0)
            parts[index] = _following(curves, column, sign, starts, slack)
            rises[rules] += sign * _gradients(parts[index], column, starts)
        own, least = consequents[:, 1 + column], np.maximum(rises.min(axis=1), 0)
        for rule in np.flatnonzero(sign * own < -least):
            room = float(least[rule]) / each.scale
            own[rule] = -sign * shortest(0.98 * room, 0.02 * room) * each.scale + 0.0
    return replace(network, consequents=consequents, curves=parts[0], rule_curves=tuple(parts[1:]))


def is_monotone(network: SparseNetwork, encoder: Encoder) -> bool:
    if not (marks := encoder.directions != 0).any():
        return True
    if network.projection[marks].any():
        return False
    for column in np.flatnonzero(marks).tolist():
        starts, terms = _segments(network, column), [network.consequents[:, 1 + column, None]]
        for each in (network.curves, *network.rule_curves):
            terms.append(np.outer(network.rules_of(each), _gradients(each, column, starts)))
        sizes = [*terms, *(each.values for each in network.splines if each.column == column)]
        tolerance = 1e-9 * sum(
            np.abs(each).max() for each in [*sizes, network.lines[:, 1 + column]]
        )
        if np.min(encoder.directions[column] * sum(terms)) < -tolerance:
            return False
    return True


def _segments(network: SparseNetwork, column: int) -> Floats:
    """Where each stretch starts on which all the column's curves are straight."""
    knots = (each.knots for each in network.splines if each.column == column)
    return np.unique(np.concatenate([[-np.inf], *knots]))


def _gradients(curves: Curves, column: int, starts: Floats) -> Floats:
    """Of the column's curve, on each segment."""
    gradients = np.full(len(starts), curves.slopes[column])
    for spline in curves.splines:
        if spline.column == column:
            between = np.pad(np.diff(spline.values) / np.diff(spline.knots), 1)
            gradients += between[np.searchsorted(spline.knots, starts, side="right")]
    return gradients


def _following(curves: Curves, column: int, sign: int, starts: Floats, slack: Floats) -> Curves:
    """With a curve that goes against the sign by no more than each segment's `slack`."""
    slopes, splines = curves.slopes.copy(), list(curves.splines)
    slope = max(sign * slopes[column], -slack.min())
    for index, spline in enumerate(splines):
        if spline.column == column:
            knots = spline.knots
            least = np.minimum.reduceat(slack, np.append(0, np.searchsorted(starts, knots)))
            slope = max(sign * slopes[column], -min(least[0], least[-1]))
            others = np.append(0, np.cumsum(least[1:-1] * np.diff(knots)))
            heights = _rising(sign * (spline.values + slopes[column] * knots) + others) - others
            splines[index] = Spline(column, knots, sign * (heights - slope * knots))
    slopes[column] = sign * slope + 0.0
    return replace(curves, slopes=slopes, splines=tuple(splines))


def _rising(heights: Floats) -> Floats:
    """Midway between the least rising line above them and the greatest one below."""
    both: Floats = np.maximum.accumulate(heights) + np.minimum.accumulate(heights[::-1])[::-1]
    return both / 2
