"""Add, split and retire rules."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn.arrays import Floats, Indices, with_ones
from icfnn.coverage import Coverage
from icfnn.network import Network
from icfnn.online.memory import Memory
from icfnn.online.premises import with_coordinate
from icfnn.predictor import Predictor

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
        members, start = [], 0
        for network in self.predictor.networks:
            members.append((network, slice(start, start + network.n_rules)))
            start += network.n_rules
        return members


def with_rule_at(rules: Rules, member: int, point: Floats, direction: Floats) -> Rules:
    """A copy of the rule that is strongest at the point, which takes over around it alone.

    The other rules are all weakened by one factor, which changes nothing between them.
    """
    network = rules.predictor.networks[member]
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
    network = rules.predictor.networks[member]
    mean, direction = (_in_all_inputs(rules, values) for values in (mean, direction))
    sources = np.append(np.arange(network.n_rules), rule)
    is_half = sources == rule
    slopes = SPLIT_SLOPE * is_half
    offsets = -slopes * (direction @ mean)
    offsets[is_half] += SPLIT_OFFSET, -SPLIT_OFFSET
    network = with_coordinate(network.take(sources), direction, slopes, offsets)
    return _regrouped(rules, member, network, sources, np.where(is_half, 0.5, 1.0))


def with_rules_kept(rules: Rules, member: int, kept: Indices) -> Rules:
    network = rules.predictor.networks[member].take(kept)
    return _regrouped(rules, member, network, kept, np.ones(len(kept)))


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
    networks = list(rules.predictor.networks)
    networks[member] = network

    def inherited(array: Floats, parts: Floats = parts) -> Floats:
        return (array[sources].T * parts).T

    is_same = np.floor(parts)
    return Rules(
        replace(rules.predictor, networks=tuple(networks)),
        replace(
            coverage,
            histograms=tuple(replace(h, counts=inherited(h.counts)) for h in coverage.histograms),
            moments=inherited(coverage.moments),
            error_weights=inherited(coverage.error_weights),
            squared_errors=inherited(coverage.squared_errors),
        ),
        replace(
            memory,
            firmness=memory.firmness[sources],
            idle_rows=inherited(memory.idle_rows, is_same),
            bends=inherited(memory.bends, is_same),
            bend_weights=inherited(memory.bend_weights, is_same),
        ),
    )
