"""Add, split and retire rules."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icfnn.model.observed.memory import Memory
from icfnn.networks.coverage import Coverage
from icfnn.networks.network import Network
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, with_ones
from icfnn.online.dense.premises import with_coordinate
from icfnn.online.regions import Regions
from icfnn.online.sparse import reshaping

# A new rule's log μ stands this far above its rivals' at its centre, and as far below them at
# the edge of the nearest region.
MARGIN = 16.0
# The halves of a split rule have z = slope·t ± offset. Their memberships then add up to the
# whole's, within a tenth, for two and a half standard deviations either way.
SPLIT_SLOPE, SPLIT_OFFSET = 0.6, 1.1


@dataclass(frozen=True, eq=False)
class Rules:
    """All that a model holds rule by rule."""

    predictor: Predictor
    coverage: Coverage
    memory: Memory

    def members(self) -> list[tuple[Network, slice]]:
        """Each network, and where its rules stand among all."""
        return list(zip(self.predictor.networks, self.predictor.spans, strict=True))


def with_rule_at(rules: Rules, member: int, point: Floats, direction: Floats) -> Rules:
    """A copy of the rule that is strongest at the point, which takes over around it alone.

    The other rules are all weakened by one factor, which changes nothing between them.
    """
    network, own = rules.members()[member]
    if network.is_sparse:
        regions = Regions.of(rules.coverage.moments[own], len(point))
        found = reshaping.with_rule_at(network, rules.predictor.encoder, regions, point)
        if found is None:
            return rules
        sources = np.append(np.arange(network.n_rules), found[1])
        grown = _regrouped(
            rules, member, found[0], sources, np.append(np.ones(network.n_rules), 1e-6)
        )
        grown = _with_slopes_freed(grown, member, [-1], found[0].weights_by_column())
        assert grown.memory.sparse is not None
        teaching = grown.memory.sparse.teaching.copy()
        teaching[own.stop] = 0
        return _with_sparse(grown, teaching=teaching)
    point, direction = (_in_all_inputs(rules, values) for values in (point, direction))
    parent = network.log_memberships(with_ones(point[None, :])).argmax()
    sources = np.append(np.arange(network.n_rules), parent)
    is_new = np.arange(len(sources)) == network.n_rules
    network = network.take(sources)
    root = 0.5 / network.shapes
    slopes = is_new * (4 * MARGIN) ** root
    offsets = np.where(is_new, -slopes * (direction @ point), (2 * MARGIN) ** root)
    network = with_coordinate(network, direction, slopes, offsets)
    return _regrouped(rules, member, network, sources, np.where(is_new, 1e-6, 1.0))


def with_rule_split(rules: Rules, member: int, rule: int, mean: Floats, direction: Floats) -> Rules:
    """Two rules in the place of one, which lean either way from its mean along the direction."""
    network, own = rules.members()[member]
    sources = np.append(np.arange(network.n_rules), rule)
    is_half = sources == rule
    if network.is_sparse:
        region = Regions.of(rules.coverage.moments[own][[rule]], len(mean))
        network = reshaping.split(network, rule, region, direction)
        grown = _regrouped(rules, member, network, sources, np.where(is_half, 0.5, 1.0))
        return _with_slopes_freed(grown, member, [rule, -1], np.abs(network.projection[:, -1]))
    mean, direction = (_in_all_inputs(rules, values) for values in (mean, direction))
    slopes = SPLIT_SLOPE * is_half
    offsets = -slopes * (direction @ mean)
    offsets[is_half] += SPLIT_OFFSET, -SPLIT_OFFSET
    network = with_coordinate(network.take(sources), direction, slopes, offsets)
    return _regrouped(rules, member, network, sources, np.where(is_half, 0.5, 1.0))


def with_rules_kept(rules: Rules, member: int, kept: Indices) -> Rules:
    network = rules.predictor.networks[member].take(kept)
    return _regrouped(rules, member, network, kept, np.ones(len(kept)))


def with_slopes_revised(rules: Rules, member: int) -> Rules:
    """Of a sparse network."""
    (network, own), memory, coverage = rules.members()[member], rules.memory, rules.coverage
    assert memory.sparse is not None
    errors = np.maximum(coverage.errors[own], 0.5 * memory.variance**0.5)
    scores = memory.sparse.pulls[own] / (errors * np.sqrt(memory.bend_weights[own] + 1e-9))[:, None]
    unit = coverage.target_size if network.link.name == "log" else 1.0
    noises = (errors / unit) ** 2 / np.maximum(memory.sparse.gains[own], 1e-3)
    free, members = memory.sparse.free.copy(), len(rules.predictor.networks)
    network, free[own] = reshaping.with_slopes_revised(
        network, free[own], members * coverage.moments[own], scores, noises, rules.predictor.encoder
    )
    return _with_sparse(replace(rules, predictor=_with_member(rules, member, network)), free=free)


def with_more_knots(rules: Rules) -> Rules:
    """Of sparse networks."""
    assert rules.memory.sparse is not None
    sparse = rules.memory.sparse.with_more_knots(rules.predictor, rules.coverage)
    predictor = replace(rules.predictor, networks=sparse.networks)
    return Rules(predictor, rules.coverage, replace(rules.memory, sparse=sparse))


def _with_slopes_freed(rules: Rules, member: int, which: list[int], wishes: Floats) -> Rules:
    assert rules.memory.sparse is not None
    free = rules.memory.sparse.free.copy()
    own, wishes = free[rules.predictor.spans[member]], wishes * ~rules.predictor.encoder.is_effect
    for rule in which:
        own[rule] = reshaping.with_room_for(own[rule], wishes)
    return _with_sparse(rules, free=free)


def _with_sparse(rules: Rules, **changes: Any) -> Rules:
    assert rules.memory.sparse is not None
    sparse = replace(rules.memory.sparse, **changes)
    return replace(rules, memory=replace(rules.memory, sparse=sparse))


def _with_member(rules: Rules, member: int, network: Network) -> Predictor:
    networks = list(rules.predictor.networks)
    networks[member] = network
    return replace(rules.predictor, networks=tuple(networks))


def _in_all_inputs(rules: Rules, numeric: Floats) -> Floats:
    return np.pad(numeric, (0, rules.predictor.encoder.width - len(numeric)))


def _regrouped(
    rules: Rules, member: int, network: Network, sources: Indices, parts: Floats
) -> Rules:
    """Put `network` in a member's place. Each of its rules inherits a part of a source's rows."""
    coverage, memory = rules.coverage, rules.memory
    own = rules.members()[member][1]
    before, after = np.arange(own.start), np.arange(own.stop, rules.predictor.n_rules)
    sources = np.concatenate([before, own.start + sources, after])
    parts = np.pad(parts, (len(before), len(after)), constant_values=1.0)

    def inherited(array: Floats, parts: Floats = parts) -> Floats:
        return (array[sources].T * parts).T

    is_same = np.floor(parts)
    return Rules(
        _with_member(rules, member, network),
        replace(
            coverage,
            histograms=tuple(replace(h, counts=inherited(h.counts)) for h in coverage.histograms),
            moments=inherited(coverage.moments),
            error_weights=inherited(coverage.error_weights),
            squared_errors=inherited(coverage.squared_errors),
            leading=None if coverage.leading is None else inherited(coverage.leading),
            hits=None if coverage.hits is None else inherited(coverage.hits),
        ),
        replace(
            memory,
            firmness=memory.firmness[sources],
            idle_rows=inherited(memory.idle_rows, is_same),
            bends=inherited(memory.bends, is_same),
            bend_weights=inherited(memory.bend_weights, is_same),
            sparse=memory.sparse and memory.sparse.take(sources, is_same),
        ),
    )
