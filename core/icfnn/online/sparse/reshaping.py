"""Give a sparse network a rule, or a rule other slopes, within what can be read."""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model.observed.sparse_memory import LEAST_GAP, MOST_KNOTS, by_curves
from icfnn.networks import tree
from icfnn.networks.curves import Spline
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.numerics.arrays import Floats, Indices, with_ones
from icfnn.online.learner import ridged_inverse
from icfnn.online.regions import EDGE, Regions

# An input is left out of a new condition if it counts for less than this share of the main one.
MINOR = 0.4
SPLIT_WIDTH = 0.6  # of a split's soft edge, in standard deviations of the rule's rows
HEADING = 1.5  # the stretch of x at a spline's end whose slope it continues
NEW_RULE_Z = 12.0  # the |z| of a new rule's condition at its rows, and at the nearest others
# Chi-squares: a slope's score statistic to come in, and its Wald statistic to stay.
TO_ENTER, TO_STAY = 7.0, 1.0
TO_COPY_CURVE = 30.0  # in the place of TO_ENTER, where the rule would print a curve for the slope


def split(network: SparseNetwork, rule: int, region: Regions, direction: Floats) -> SparseNetwork:
    """Both halves start as the rule was. `region` is the rule's own."""
    covariance = region.covariances[0]
    weights = _main_terms(direction, np.sqrt(covariance.diagonal()))
    weights /= SPLIT_WIDTH * np.sqrt(weights @ covariance @ weights)
    condition = np.append(-weights @ region.means[0], weights)
    return _with_rule(network, np.array([rule]), rule, condition)


def with_rule_at(
    network: SparseNetwork, encoder: Encoder, regions: Regions, point: Floats
) -> tuple[SparseNetwork, int] | None:
    """A copy of the rule that leads at the point, and that rule. None if there is no room for it.

    The new condition goes as near to the root as it can, so that it takes in all the rows around
    the point, and none of the other rules' rows.
    """
    x = np.pad(point, (0, encoder.width - len(point)))
    parent = int(network.log_memberships(with_ones(x[None])).argmax())
    path = np.abs(network.sides[:, network.sides[parent] != 0].T)
    for branch in [*map(np.flatnonzero, sorted(path, key=sum, reverse=True)), np.array([parent])]:
        own = regions.take(branch).nonempty()
        candidates = np.eye(len(point)) * np.sign(point - own.means[own.weights.argmax()])
        if (direction := own.separating_direction(point)) is not None:
            candidates = np.vstack([candidates, _main_terms(direction, np.ones(len(point)))])
        candidates *= encoder.directions[: len(point)] == 0
        spreads = np.sqrt(((candidates @ own.covariances) * candidates).sum(axis=2)) + 1e-100
        distances = (point - own.means) @ candidates.T
        separations = (distances / spreads).min(axis=0)
        separations[len(point) :] /= 1.5  # one input alone reads better
        if separations[best := separations.argmax()] <= EDGE + 0.5:
            continue
        gap = (distances - EDGE * spreads)[:, best].min() / 2
        condition = np.append(gap - candidates[best] @ point, candidates[best])
        grown = _with_rule(network, branch, parent, condition * NEW_RULE_Z / gap)
        if rule_lengths(grown, encoder).max() <= tree.MAX_CONDITIONS:
            return grown, parent
    return None


def with_curves_continued(
    network: SparseNetwork, knot_weights: Floats, old: Floats, new: Floats
) -> tuple[SparseNetwork, Floats]:
    """A spline that ended at an `old` fence goes on to the `new` one, as it was heading."""
    parts, all_weights = [], [np.empty(0)]
    for curves, at_knots in by_curves(network, knot_weights):
        splines = []
        for spline in curves.splines:
            j, knots, values = spline.column, spline.knots, spline.values
            weights = at_knots[curves.hinges.columns == j]
            for end, side in ((0, -1), (-1, 1)):
                was_near = side * (old[j, end] - knots[end]) < LEAST_GAP
                gap = side * (new[j, end] - knots[end])
                if was_near and gap > LEAST_GAP and len(knots) < MOST_KNOTS:
                    # The last piece alone may be short, and rests on few rows.
                    rise = values[end] - np.interp(knots[end] - side * HEADING, knots, values)
                    place = len(knots) * (side > 0)
                    values = np.insert(values, place, values[end] + rise * gap / HEADING)
                    knots = np.insert(knots, place, new[j, end])
                    weights = np.insert(weights, place, 0.0)
            splines.append(Spline(j, knots, values))
            all_weights.append(weights)
        parts.append(replace(curves, splines=tuple(splines)))
    longer = replace(network, curves=parts[0], rule_curves=tuple(parts[1:]))
    return longer, np.concatenate(all_weights)


def with_room_for(free: Floats, priorities: Floats) -> Floats:
    """A rule's `free`, with the slopes of the highest priority, as far as there is room."""
    order = np.argsort(-priorities, kind="stable") + 1
    order = order[(priorities[order - 1] > 0) & (free[order] == 0)]
    free = free.copy()
    free[order[: tree.MAX_SLOPES - int(free[1:].sum())]] = 1
    return free


def with_slopes_revised(
    network: SparseNetwork,
    free: Floats,
    moments: Floats,
    scores: Floats,
    noises: Floats,
    encoder: Encoder,
    is_curved: np.ndarray | np.bool_,
) -> tuple[SparseNetwork, Floats]:
    """Each rule may lose its weakest slope, and gain the most promising one.

    `scores` (R, n + 1) are the errors' products with [1, x], in standard errors for one row.
    `noises` are the variances of the rules' sums.
    """
    rules = np.arange(len(free))
    columns = np.argsort(-free, axis=1, kind="stable")[:, : tree.MAX_SLOPES + 1]
    used = free[rules[:, None], columns]
    crossed = moments[rules[:, None], columns] * used[:, :, None]
    own = np.take_along_axis(crossed, columns[:, None, :], axis=2) * used[:, None, :]
    inverse = ridged_inverse(own, 1.0)
    explained = inverse @ crossed
    whole = np.einsum("rii->ri", moments)
    left = np.maximum(whole - (explained * crossed).sum(axis=1), 0.02 * whole) + 3
    scores = scores - (explained * scores[rules[:, None], columns][:, :, None]).sum(axis=1)
    score_tests = scores * scores * moments[:, :1, 0] / left * (free == 0)
    score_tests[:, 1:][:, encoder.is_effect] = 0  # such a slope would be a figure for each category
    score_tests[:, 1:] -= (TO_COPY_CURVE - TO_ENTER) * is_curved
    best = score_tests.argmax(axis=1)

    values = network.consequents[rules[:, None], columns]
    wald_tests = values * values / (np.einsum("rii->ri", inverse) * noises[:, None])
    wald_tests[(used == 0) | (columns == 0)] = np.inf
    weakest = wald_tests.argmin(axis=1)
    wald_test, score_test = wald_tests[rules, weakest], score_tests[rules, best]
    is_full = free[:, 1:].sum(axis=1) >= tree.MAX_SLOPES
    enters = score_test > TO_ENTER + np.where(is_full, wald_test, 0)
    goes = (wald_test < TO_STAY) | (enters & is_full)

    # The rule's other slopes make up for the one that goes.
    along = inverse[rules, weakest]
    values -= (goes * values[rules, weakest] / along[rules, weakest])[:, None] * along
    free, consequents = free.copy(), network.consequents.copy()
    consequents[rules[:, None], columns] = values
    free[rules[goes], columns[rules, weakest][goes]] = 0
    free[rules[enters], best[enters]] = 1
    return replace(network, consequents=consequents * free), free


def _main_terms(direction: Floats, spreads: Floats) -> Floats:
    sizes = np.abs(direction) * spreads
    kept = np.argsort(-sizes, kind="stable")[: tree.MAX_TERMS]
    is_main = np.isin(np.arange(len(sizes)), kept) & (sizes >= MINOR * sizes.max())
    return np.where(is_main, direction, 0.0)


def _with_rule(
    network: SparseNetwork, branch: Indices, parent: int, condition: Floats
) -> SparseNetwork:
    condition = np.pad(condition, (0, network.consequents.shape[1] - len(condition)))
    conditions = np.vstack([network.conditions, condition])
    sides = tree.with_split(network.sides, branch)
    head = network.head.take(np.append(np.arange(network.n_rules), parent))
    return rebuilt(network, conditions, sides, head, network.is_hard)


def rebuilt(
    network: SparseNetwork, conditions: Floats, sides: Floats, head: Head, is_kept: np.ndarray
) -> SparseNetwork:
    """As `SparseNetwork.of`. The network's marked conditions stay the same to the last bit."""
    new, kept = SparseNetwork.of(conditions, sides, [head], network.family), np.flatnonzero(is_kept)
    new.projection[:, kept], new.sides[:, kept] = network.projection[:, kept], sides[:, kept]
    new.thresholds[kept], new.steepness[kept] = network.thresholds[kept], network.steepness[kept]
    return new


def rule_lengths(network: SparseNetwork, encoder: Encoder) -> Indices:
    return tree.lengths(network.sides, tree.subjects(network.projection.T != 0, encoder.owners))
