"""Make a sparse network's numbers short in the user's units, so that its text can be exact."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn import tree
from icfnn.arrays import Floats
from icfnn.curves import Bend, Curves
from icfnn.decimals import shortest, shortest_each
from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.link import Link
from icfnn.network import Network

# A number may move a prediction by this share of the model's error, or by its standard error.
ERROR_SHARE = 0.015
MOST_Z = 0.15
# Corners of a curve are left out if none then lies further off than this many slacks.
CORNER_SLACKS = 3.0
FADE_SHARE = 0.05


@dataclass(frozen=True)
class Slack:
    """How far rounding one number may move a rule's sum η, and a condition's z."""

    of_sums: float
    of_z: float

    @classmethod
    def of(cls, link: Link, error: float, spread: float, size: float, n_rows: float) -> "Slack":
        """From the model's RMSE, the target's standard deviation, and its root mean square."""
        share = min(max(ERROR_SHARE, 0.5 / math.sqrt(n_rows + 1)), 2 * ERROR_SHARE)
        of_sums = share * error / (max(size, 1e-300) if link.name == "log" else 1.0)
        return cls(of_sums, min(max(0.4 * error / spread, 1e-6), MOST_Z))


def rounded(
    network: Network,
    encoder: Encoder,
    slack: Slack,
    seen: Sequence[Floats],
    *,
    keep_knots: bool = False,
) -> Network:
    """`seen` has values of each numeric column of x. No threshold is put on one of them."""
    assert network.curves is not None
    inputs = list(encoder.numeric.values())
    scales = np.ones(encoder.width)
    scales[: len(inputs)] = [each.scale for each in inputs]
    consequents, slopes = _with_categories_in_levels(network, encoder)
    level, curves = _curves(
        replace(network.curves, slopes=slopes), scales, slack.of_sums, keep_knots
    )
    consequents[:, 0] = shortest_each(consequents[:, 0] + level, slack.of_sums / 2)
    consequents[:, 1:] = _slopes(consequents[:, 1:], scales, slack.of_sums)
    projection, centres = network.projection.copy(), network.centres[0].copy()
    steepness = network.transforms[0].diagonal().copy()
    for k, weights in enumerate(projection.T):
        lead = int((weights == 1).argmax())
        if lead < len(inputs):
            weights[:], centres[k], steepness[k] = _bound(
                weights, centres[k], steepness[k], inputs, slack.of_z, seen[lead]
            )
        elif encoder.is_effect[lead]:
            codes = encoder.categorical[int(encoder.owners[lead])].codes[:, 0]
            centres[k], steepness[k] = _between(codes, centres[k])
    return replace(
        network,
        projection=projection,
        centres=centres[None],
        transforms=np.diag(steepness)[None],
        consequents=consequents,
        curves=curves,
    )


def _with_categories_in_levels(network: Network, encoder: Encoder) -> tuple[Floats, Floats]:
    """An input that has one category in each rule needs no curve. Gives the consequents too."""
    assert network.curves is not None
    assert network.sides is not None
    consequents, slopes = network.consequents.copy(), network.curves.slopes.copy()
    for position in encoder.categorical:
        columns = encoder.columns[position]
        own = np.flatnonzero(network.projection[columns].any(axis=0))
        if not len(own) or encoder.is_effect[columns.start]:
            continue
        is_above = network.conditions[own, :1] + network.conditions[own, 1:][:, columns] > 0
        is_met = (network.sides[:, own, None] * (2 * is_above - 1) >= 0).all(axis=1)
        if (is_met.sum(axis=1) == 1).all():
            consequents[:, 0] += ((consequents[:, 1:] + slopes)[:, columns] * is_met).sum(axis=1)
            consequents[:, 1:][:, columns] = slopes[columns] = 0.0
    return consequents, slopes


def _slopes(slopes: Floats, scales: Floats, slack: float) -> Floats:
    return scales * shortest_each(slopes / scales, slack / scales) + 0.0


def _curves(curves: Curves, scales: Floats, slack: float, keep_knots: bool) -> tuple[float, Curves]:
    """Also gives the level that has gone out of them."""
    slopes, level, bent = curves.slopes.copy(), 0.0, []
    for bend in curves.bends:
        knots, heights = bend.knots, bend.values + slopes[bend.column] * bend.knots
        if not keep_knots:
            knots, heights = _corners(knots, heights, CORNER_SLACKS * slack)
        if len(knots) > 2:
            bent.append((bend.column, knots, shortest_each(heights, slack)))
        else:
            slopes[bend.column] = (heights[1] - heights[0]) / (knots[1] - knots[0])
            level += heights[0] - slopes[bend.column] * knots[0]
    slopes = _slopes(slopes, scales, slack / 2)
    bends = (Bend(j, knots, heights - slopes[j] * knots) for j, knots, heights in bent)
    return level, Curves(slopes, tuple(bends))


def _corners(knots: Floats, heights: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Few of a line's corners that keep it within the tolerance, moved to fit it best."""
    is_kept = np.zeros(len(knots), dtype=bool)
    is_kept[[0, -1]] = True
    while True:
        gaps = np.abs(np.interp(knots, knots[is_kept], heights[is_kept]) - heights)
        if gaps.max() <= tolerance or is_kept[gaps.argmax()]:
            break
        is_kept[gaps.argmax()] = True
    kept = knots[is_kept]
    hats = np.array([np.interp(knots, kept, unit) for unit in np.eye(len(kept))])
    return kept, np.linalg.solve(hats @ hats.T, hats @ heights)


def _bound(
    weights: Floats,
    centre: float,
    steepness: float,
    inputs: Sequence[NumericInput],
    slack: float,
    seen: Floats,
) -> tuple[Floats, float, float]:
    """Σ weights·x > centre. In the user's units that sum is in those of its leading input."""
    columns = np.flatnonzero(weights)
    lead = inputs[int((weights == 1).argmax())]
    fade = lead.scale / steepness
    short, offset = np.zeros_like(weights), 0.0
    for j in columns:
        each, ratio = inputs[j], lead.scale / inputs[j].scale
        weight = weights[j] * ratio
        if each is not lead:
            weight = shortest(weight, min(0.3 * slack * fade / each.scale, 0.05 * abs(weight)))
        short[j] = weight / ratio
        offset += weight * each.mean
    threshold = centre * lead.scale + offset
    if len(columns) > 1:
        threshold = shortest(threshold, slack * fade)
    else:
        threshold = _threshold(lead, threshold, slack * fade, seen)
    return short, (threshold - offset) / lead.scale, lead.scale / shortest(fade, FADE_SHARE * fade)


def _threshold(each: NumericInput, threshold: float, tolerance: float, seen: Floats) -> float:
    """On one input alone. Of a logarithm, it is the value that is made short."""
    value = float(each.restore(np.array((threshold - each.mean) / each.scale)))
    if each.log_origin is not None:
        tolerance = min(tolerance, 0.1) * (value - each.log_origin)
    choices = [shortest(value + shift * tolerance, tolerance * (1 - shift)) for shift in (0, 0.6)]
    for choice in choices:
        x = float(each.scaled(np.array(choice)))
        if np.abs(seen - x).min(initial=1) > 1e-6 * (1 + abs(x)):
            break
    return x * each.scale + each.mean


def _between(codes: Floats, threshold: float) -> tuple[float, float]:
    """A threshold that parts the codes as this one does, and a steepness that makes it crisp."""
    below = float(codes[codes <= threshold].max(initial=codes.min() - 1))
    above = float(codes[codes > threshold].min(initial=codes.max() + 1))
    return (below + above) / 2, min(2 * tree.CRISP / (above - below), 1e15)
