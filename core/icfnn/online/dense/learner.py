"""Online learning for dense networks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import Floats, with_ones
from icfnn.online.dense.premises import with_coordinate
from icfnn.online.dense.step import stepped
from icfnn.online.learner import Block, Learner, Objective
from icfnn.online.structure import Rules, regrouped
from icfnn.rules.dense.conditions import with_hits
from icfnn.tables.table import Feature

FIRING = 0.01  # the least strength of a rule that is in use
HIT_ROWS = 1000  # so often, the printed IF parts are tried on a block
SPARE_PREMISE_INPUTS = 24
# A new rule's log μ stands this far above the others' at its centre, and as far below them at
# the edge of the nearest region.
MARGIN = 16.0
# The halves of a split rule have z = slope·t ± offset. Their memberships then add up to the
# whole's, within a tenth, for two and a half standard deviations either way.
SPLIT_SLOPE, SPLIT_OFFSET = 0.6, 1.1


class DenseLearner(Learner):
    def stepped(self, rules: Rules, block: Block, objective: Objective, moments: Floats) -> Rules:
        networks, information = [], rules.memory.premise_information.copy()
        n_members = len(rules.predictor.networks)
        for member, own in enumerate(rules.predictor.spans):
            own_moments, strengths = n_members * moments[own], n_members * block.strengths[own]
            network, information[own] = stepped(
                _network(rules, member), own_moments, information[own], strengths, objective
            )
            networks.append(network)
        predictor = replace(rules.predictor, networks=tuple(networks))
        memory = replace(rules.memory, premise_information=information)
        return Rules(predictor, rules.coverage, memory)

    def is_idle(self, rules: Rules, block: Block, leading: Floats) -> np.ndarray:
        return np.asarray(block.strengths.max(axis=1) < FIRING / len(rules.predictor.networks))

    def with_rule_at(self, rules: Rules, member: int, point: Floats, direction: Floats) -> Rules:
        """The other rules are all weakened by one factor, which changes nothing between them."""
        network = _network(rules, member)
        point, direction = (_in_all_inputs(rules, values) for values in (point, direction))
        parent = network.log_memberships(with_ones(point[None, :])).argmax()
        sources = np.append(np.arange(network.n_rules), parent)
        is_new = np.arange(len(sources)) == network.n_rules
        network = network.take(sources)
        root = 0.5 / network.shapes
        slopes = is_new * (4 * MARGIN) ** root
        offsets = np.where(is_new, -slopes * (direction @ point), (2 * MARGIN) ** root)
        network = with_coordinate(network, direction, slopes, offsets)
        return regrouped(rules, member, network, sources, np.where(is_new, 1e-6, 1.0))

    def with_rule_split(
        self, rules: Rules, member: int, rule: int, mean: Floats, direction: Floats
    ) -> Rules:
        network = _network(rules, member)
        sources = np.append(np.arange(network.n_rules), rule)
        is_half = sources == rule
        mean, direction = (_in_all_inputs(rules, values) for values in (mean, direction))
        slopes = SPLIT_SLOPE * is_half
        offsets = -slopes * (direction @ mean)
        offsets[is_half] += SPLIT_OFFSET, -SPLIT_OFFSET
        network = with_coordinate(network.take(sources), direction, slopes, offsets)
        return regrouped(rules, member, network, sources, np.where(is_half, 0.5, 1.0))

    def maintained(self, rules: Rules, inputs: Sequence[Feature], raw: Floats, seen: int) -> Rules:
        if seen % HIT_ROWS >= len(raw):
            return rules
        return replace(rules, coverage=with_hits(rules.coverage, inputs, rules.predictor, raw))

    def has_room(self, rules: Rules, member: int) -> bool:
        n_inputs, n_premise_inputs = _network(rules, member).projection.shape
        return bool(n_premise_inputs < n_inputs + SPARE_PREMISE_INPUTS)


def _network(rules: Rules, member: int) -> DenseNetwork:
    return cast(DenseNetwork, rules.predictor.networks[member])


def _in_all_inputs(rules: Rules, numeric: Floats) -> Floats:
    return np.pad(numeric, (0, rules.predictor.encoder.width - len(numeric)))
