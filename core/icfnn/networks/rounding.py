"""Make a sparse network's numbers short in the user's units, so that its text can be exact."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from icfnn import tuning
from icfnn.families.base import Family
from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.networks import tree
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.monotone import made_monotone
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest, shortest_each


@dataclass(frozen=True)
class Tolerance:
    """How far rounding one number may move a rule's sum η, and a condition's z."""

    of_sums: float
    of_z: float
    has_factors: bool = False  # it is exp(η) that must be short

    @classmethod
    def of(cls, family: Family, rmse: float, deviation: float, size: float, n_rows: float) -> Self:
        """`deviation` is the target's standard deviation, and `size` its root mean square."""
        error, unexplained = family.error_of_sums(rmse, deviation, size)
        share = min(
            max(tuning.ROUNDING_SHARE, 0.5 / math.sqrt(n_rows + 1)), 2 * tuning.ROUNDING_SHARE
        )
        of_z = min(max(0.4 * unexplained, 1e-6), tuning.MAX_ROUNDING_OF_Z)
        return cls(share * error, of_z, family.has_factors)


def rounded(
    network: SparseNetwork,
    encoder: Encoder,
    tolerance: Tolerance,
    seen: Sequence[Floats] | None = None,
    means: Floats | None = None,
) -> SparseNetwork:
    """`seen` has values of each numeric column of x. No threshold is put on one of them. Without
    it, the thresholds on numbers are taken to be short already.

    Given the `means` of x under each rule (R, n), the intercepts make up for rounded slopes.
    """
    if network.other_heads:
        heads = [rounded(head, encoder, tolerance, seen, means) for head in network.heads]
        return network.with_heads(heads)
    inputs = list(encoder.numeric.values())
    scales = np.ones(encoder.width)
    scales[: len(inputs)] = [each.scale for each in inputs]
    consequents, slopes = _categories_in_intercepts(network, encoder)
    steps = _factor_steps(encoder) * tolerance.has_factors
    own = _slopes(consequents[:, 1:], scales, steps, tolerance.of_sums)
    lost, short_curves = consequents[:, 1:] - own, []
    for each in (replace(network.curves, slopes=slopes), *network.rule_curves):
        intercept, straight, curves = _curves(each, scales, steps, tolerance)
        consequents[:, 0] += intercept * network.rules_of(each)
        lost += np.outer(network.rules_of(each), straight)
        short_curves.append(curves)
    if means is not None:
        consequents[:, 0] += (lost * means).sum(axis=1)
    consequents[:, 0] = short_effects(
        consequents[:, 0], tolerance.of_sums / 2, tolerance.has_factors
    )
    consequents[:, 1:] = own
    projection, thresholds = network.projection.copy(), network.thresholds.copy()
    steepness = network.steepness.copy()
    for k, weights in enumerate(projection.T):
        lead = int((weights == 1).argmax())
        if lead < len(inputs):
            if seen is None or network.is_hard[k]:
                continue
            weights[:], thresholds[k], steepness[k] = _bound(
                weights, thresholds[k], steepness[k], inputs, tolerance.of_z, seen
            )
        elif encoder.is_effect[lead]:
            codes = encoder.categorical[int(encoder.owners[lead])].codes[:, 0]
            thresholds[k], steepness[k] = _between(codes, thresholds[k])
    short = replace(
        network,
        projection=projection,
        thresholds=thresholds,
        steepness=steepness,
        consequents=consequents,
        curves=short_curves[0],
        rule_curves=tuple(each for each in short_curves[1:] if each.is_used.any()),
    )
    return made_monotone(short, encoder)


def short_effects(effects: Floats, tolerances: Floats | float, as_factors: bool) -> Floats:
    """Numbers that add to η. As factors, it is their exponentials that are made short."""
    if not as_factors:
        return shortest_each(effects, tolerances)
    factors = np.exp(effects.clip(-300, 300))
    logs = np.log(shortest_each(factors, factors * np.clip(tolerances, 1e-6, 0.5)))
    return np.where(np.abs(logs) < 1e-12, 0.0, logs)  # a factor of 1 must be no effect at all


def factor_step(each: NumericInput) -> float:
    """The round change of an input for which a slope is read as a factor."""
    return float(10.0 ** math.floor(math.log10(each.scale) + (0.5 if each.scale < 1 else 0)))


def _factor_steps(encoder: Encoder) -> Floats:
    """For each column of x. A power has none, and neither has a multiple of categories' effects."""
    steps: Floats = 1.0 * ~encoder.is_effect
    for column, each in enumerate(encoder.numeric.values()):
        steps[column] = factor_step(each) * (each.log_origin is None)
    return steps


def _categories_in_intercepts(network: SparseNetwork, encoder: Encoder) -> tuple[Floats, Floats]:
    """An input that has one category in each rule needs no curve. Gives the consequents too."""
    consequents, slopes = network.consequents.copy(), network.curves.slopes.copy()
    for position in encoder.categorical:
        columns = encoder.columns[position]
        own = np.flatnonzero(network.projection[columns].any(axis=0))
        is_shared = not any(each.slopes[columns].any() for each in network.rule_curves)
        if not (len(own) and is_shared) or encoder.is_effect[columns.start]:
            continue
        is_above = network.conditions[own, :1] + network.conditions[own, 1:][:, columns] > 0
        is_met = (network.sides[:, own, None] * (2 * is_above - 1) >= 0).all(axis=1)
        if (is_met.sum(axis=1) == 1).all():
            consequents[:, 0] += ((consequents[:, 1:] + slopes)[:, columns] * is_met).sum(axis=1)
            consequents[:, 1:][:, columns] = slopes[columns] = 0.0
    return consequents, slopes


def _slopes(slopes: Floats, scales: Floats, steps: Floats, tolerance: float) -> Floats:
    """Where a column has a step, the slope is a factor for that step."""
    short = scales * shortest_each(slopes / scales, tolerance / scales) + 0.0
    if steps.any():
        runs = np.where(steps > 0, steps / scales, 1.0)
        short = np.where(
            steps > 0, short_effects(slopes * runs, tolerance * runs, True) / runs, short
        )
    return short


def _curves(
    curves: Curves, scales: Floats, steps: Floats, tolerance: Tolerance
) -> tuple[float, Floats, Curves]:
    """Also gives the intercept and the slopes that have gone out of them."""
    slopes, intercept, curved = curves.slopes.copy(), 0.0, []
    for spline in curves.splines:
        knots, heights = spline.knots, spline.values + slopes[spline.column] * spline.knots
        if len(knots) > 2:
            heights = short_effects(heights, tolerance.of_sums, tolerance.has_factors)
            rises = np.diff(heights, prepend=np.inf, append=np.inf) != 0
            is_corner = rises[:-1] | rises[1:]
            curved.append((spline.column, knots[is_corner], heights[is_corner]))
        else:
            slopes[spline.column] = (heights[1] - heights[0]) / (knots[1] - knots[0])
            intercept += heights[0] - slopes[spline.column] * knots[0]
    short = _slopes(slopes, scales, steps, tolerance.of_sums / 2)
    lost = slopes - short
    lost[[column for column, _, _ in curved]] = 0
    splines = (Spline(j, knots, heights - short[j] * knots) for j, knots, heights in curved)
    return intercept, lost, replace(curves, slopes=short, splines=tuple(splines))


def _bound(
    weights: Floats,
    centre: float,
    steepness: float,
    inputs: Sequence[NumericInput],
    tolerance: float,
    seen: Sequence[Floats],
) -> tuple[Floats, float, float]:
    """Σ weights·x > centre. In the user's units that sum is in those of its leading input."""
    columns = np.flatnonzero(weights).tolist()
    lead = inputs[int((weights == 1).argmax())]
    fade = lead.scale / steepness
    short, offset = np.zeros_like(weights), 0.0
    for j in columns:
        each, ratio = inputs[j], lead.scale / inputs[j].scale
        weight = weights[j] * ratio
        if each is not lead:
            weight = shortest(weight, min(0.3 * tolerance * fade / each.scale, 0.05 * abs(weight)))
        short[j] = weight / ratio
        offset += weight * each.mean
    threshold = centre * lead.scale + offset
    if len(columns) > 1:
        sums: Floats | float = np.empty(0)
        if len({len(seen[j]) for j in columns}) == 1:  # they are then taken to be of the same rows
            sums = lead.scale * sum(short[j] * seen[j] for j in columns) + offset
        choices = _near(threshold, tolerance * fade)
        clear = (each for each in choices if not np.any(np.abs(sums - each) < 1e-6 * lead.scale))
        threshold = next(clear, choices[-1])
    else:
        threshold = _threshold(lead, threshold, tolerance * fade, seen[columns[0]])
    return (
        short,
        (threshold - offset) / lead.scale,
        lead.scale / shortest(fade, tuning.FADE_ROUNDING_SHARE * fade),
    )


def _threshold(each: NumericInput, threshold: float, tolerance: float, seen: Floats) -> float:
    """On one input alone. Of a logarithm, it is the value that is made short."""
    value = float(each.restore(np.array((threshold - each.mean) / each.scale)))
    if each.log_origin is not None:
        tolerance = min(tolerance, 0.1) * (value - each.log_origin)
    for choice in _near(value, tolerance):
        x = float(each.scaled(np.array(choice)))
        if np.abs(seen - x).min(initial=1) > 1e-6 * (1 + abs(x)):
            break
    return x * each.scale + each.mean


def _near(value: float, tolerance: float) -> list[float]:
    """The shortest number there, and others for when rows lie right on that one."""
    return [shortest(value + shift * tolerance, tolerance * (1 - shift)) for shift in (0, 0.6, 0.9)]


def _between(codes: Floats, threshold: float) -> tuple[float, float]:
    """A threshold that splits the codes as this one does, and a steepness that makes it crisp."""
    below = float(codes[codes <= threshold].max(initial=codes.min() - 1))
    above = float(codes[codes > threshold].min(initial=codes.max() + 1))
    return (below + above) / 2, min(2 * tree.CRISP / (above - below), 1e15)
