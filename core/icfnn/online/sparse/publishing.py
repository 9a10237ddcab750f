"""From a network that is learning to one that can be read: rounded, and without idle curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.sparse_memory import by_curves
from icfnn.networks.coverage import Coverage
from icfnn.networks.curves import Curves, summed
from icfnn.networks.folding import folded
from icfnn.networks.predictor import Predictor
from icfnn.networks.rounding import Tolerance, rounded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.online.constraints import Constraints, curved_columns
from icfnn.online.sparse.reshaping import TO_COPY_CURVE
from icfnn.online.sparse.significance import Evidence, means_and_scatters


@dataclass(frozen=True, eq=False)
class Earlier:
    """A network as it was last published."""

    network: SparseNetwork
    origins: Indices  # for each rule that it has now, the one that it descends from

    def curves_of(self, rules: Floats) -> Curves:
        """Has a slope or a spline wherever the curves of all the marked rules had one."""
        parts = self.network.curves, *self.network.rule_curves
        holds = np.array([self.network.rules_of(each) for each in parts])[
            :, self.origins[rules > 0]
        ]
        is_sloped = (holds.T @ [each.slopes != 0 for each in parts]).all(axis=0)
        is_bent = (holds.T @ [_is_bent(each) for each in parts]).all(axis=0)
        held = [each for each, marks in zip(parts, holds, strict=True) if marks.any()]
        return Curves(1.0 * is_sloped, summed(held).only(is_bent).splines)


def published(
    learning: Predictor,
    before: Sequence[Earlier],
    coverage: Coverage,
    memory: Memory,
    scale: float,
    constraints: Constraints,
) -> list[SparseNetwork]:
    """Each head of a softmax counts as a network here. `scale` is that of the predictions."""
    assert memory.sparse is not None
    encoder, n_rows, size = learning.encoder, coverage.moments[:, 0, 0].sum(), coverage.target_size
    error = math.sqrt(min(memory.variance, memory.usual_variance))
    seen = [
        each.standardise(coverage.histograms[position].bottoms)
        for position, each in encoder.numeric.items()
    ]
    networks, is_fixed = [], np.broadcast_to(constraints.is_fixed, encoder.width)
    for network, old, knot_weights, own in zip(
        memory.sparse.networks, before, memory.sparse.knot_weights, learning.spans, strict=True
    ):
        moments, noise = len(before) * coverage.moments[own], 1.0
        if network.family.has_fixed_dispersion:
            shares = coverage.shares[own] + 1e-100
            weighted = moments * float(
                np.average(memory.sparse.working_weights[own], weights=shares)
            )
        else:
            noise, weighted = max((error / network.link.unit(size)) ** 2, 1e-300), moments
        evidence = [
            Evidence(
                curves.only(~is_fixed),
                old.curves_of(network.rules_of(curves)),
                weights[~is_fixed[curves.hinges.columns]],
                np.tensordot(network.rules_of(curves), weighted, 1),
                memory.extents,
                noise,
            )
            for curves, weights in by_curves(network, knot_weights)
        ]
        if constraints.rule_curves:
            given = _n_own_splines(old.network, is_fixed)[old.origins]
            room = np.maximum(constraints.rule_curves - given, 0)
            network = _short(network, evidence, weighted / noise, encoder, room)
        else:
            is_straight = np.zeros((len(evidence), encoder.width), dtype=bool)
            network = _significant(network, evidence, is_straight, prunes_knots=False)
        tolerance = Tolerance.of(network.family, error, max(scale, error), size, n_rows)
        means = means_and_scatters(moments)[0]
        network = rounded(network, encoder, tolerance, seen, means)
        networks.append(_with_given(network, old.network, encoder, constraints))
    return networks


def _significant(
    network: SparseNetwork,
    evidence: Sequence[Evidence],
    is_straight: np.ndarray,
    prunes_knots: bool,
) -> SparseNetwork:
    consequents, parts = network.consequents.copy(), []
    for each, marks in zip(evidence, is_straight, strict=True):
        intercept, curves = each.significant(marks, prunes_knots)
        consequents[:, 0] += intercept * network.rules_of(curves)
        parts.append(curves)
    return replace(network, consequents=consequents, curves=parts[0], rule_curves=tuple(parts[1:]))


def _short(
    learning: SparseNetwork,
    evidence: Sequence[Evidence],
    information: Floats,
    encoder: Encoder,
    room: Floats,
) -> SparseNetwork:
    """Folded. While a rule has more splines of its own than `room`, the least missed one goes.

    It becomes straight, or is shared again without the slopes that made it the rule's own.
    """
    means, scatters = means_and_scatters(information)
    slopes = learning.consequents[:, 1:]
    wald_tests, curvatures = slopes * slopes * scatters, np.array([e.curvatures for e in evidence])
    is_straight, is_shared = np.zeros(curvatures.shape, dtype=bool), np.zeros(encoder.width, bool)
    while True:
        network = _significant(learning, evidence, is_straight, prunes_knots=True)
        goes = is_shared | (curved_columns(network, encoder) & (wald_tests < TO_COPY_CURVE))
        levels = network.consequents[:, 0] + (slopes * goes * means).sum(axis=1)
        network = replace(network, consequents=np.column_stack([levels, np.where(goes, 0, slopes)]))
        short = folded(network, encoder)
        excess = _n_own_splines(short) - room
        if excess[rule := excess.argmax()] <= 0:
            return short
        parts = network.curves, *network.rule_curves
        is_own = np.array([_is_bent(each) & (network.rules_of(each)[rule] > 0) for each in parts])
        is_own &= ~short.curves.is_used
        can_share = is_own[0] & (np.sum([each.is_used for each in parts], axis=0) == 1)
        costs = np.vstack([curvatures, wald_tests.sum(axis=0)])
        costs[~np.vstack([is_own, can_share & ~is_shared])] = np.inf
        part, column = np.unravel_index(costs.argmin(), costs.shape)
        (is_straight[part] if part < len(parts) else is_shared)[column] = True


def _with_given(
    network: SparseNetwork, old: SparseNetwork, encoder: Encoder, constraints: Constraints
) -> SparseNetwork:
    """With what the user gave, which not even rounding may move."""
    if constraints.keeps_conditions:
        network = replace(old, family=network.family, **vars(network.head))
    if not constraints.is_fixed.any():
        return network
    shared, *own = (
        each.only(np.asarray(constraints.is_fixed)) for each in (old.curves, *old.rule_curves)
    )
    rule_curves = (*network.rule_curves, *(each for each in own if each.is_used.any()))
    network = replace(network, curves=summed([network.curves, shared]), rule_curves=rule_curves)
    return folded(network, encoder) if constraints.rule_curves else network


def _n_own_splines(network: SparseNetwork, columns: np.ndarray | bool = True) -> Floats:
    """(R,): on the marked columns."""
    counts = np.zeros(network.n_rules)
    for each in network.rule_curves:
        counts += (_is_bent(each) & columns).sum() * network.rules_of(each)
    return counts


def _is_bent(curves: Curves) -> np.ndarray:
    return np.bincount(curves.hinges.columns, minlength=len(curves.slopes)) > 0
