"""All that a model holds rule by rule, kept in step as rules come and go."""

from dataclasses import dataclass, field, replace

import numpy as np

from icfnn._compat import forward_names, keep_former_members
from icfnn.model.observed.memory import Memory
from icfnn.networks.base import Network
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.online.constraints import Constraints


@keep_former_members
@dataclass(frozen=True, eq=False)
class Rules:
    """The state of the online loop: the networks, and their running sums for each rule."""

    predictor: Predictor
    coverage: Coverage
    memory: Memory
    constraints: Constraints = field(default_factory=Constraints)
    # (R,): the rule of the model before the update that each descends from. None if none changed.
    origins: Indices | None = None


def with_rules_kept(rules: Rules, member: int, kept: Indices) -> Rules:
    network, sparse = rules.predictor.networks[member], rules.memory.sparse
    if sparse and isinstance(network, SparseNetwork):
        sparse = sparse.with_knots_kept(member, network, kept)
        rules = replace(rules, memory=replace(rules.memory, sparse=sparse))
    return regrouped(rules, member, network.take(kept), kept, np.ones(len(kept)))


def with_member(rules: Rules, member: int, network: Network) -> Predictor:
    networks = list(rules.predictor.networks)
    networks[member] = network
    return replace(rules.predictor, networks=tuple(networks))


def regrouped(
    rules: Rules, member: int, network: Network, sources: Indices, parts: Floats
) -> Rules:
    """Put `network` in a member's place. Each of its rules inherits a part of a source's rows."""
    coverage, memory = rules.coverage, rules.memory
    own = rules.predictor.spans[member]
    before, after = np.arange(own.start), np.arange(own.stop, rules.predictor.n_rules)
    sources = np.concatenate([before, own.start + sources, after])
    parts = np.pad(parts, (len(before), len(after)), constant_values=1.0)

    def inherited(array: Floats, parts: Floats = parts) -> Floats:
        return (array[sources].T * parts).T

    is_same = np.floor(parts)
    return Rules(
        with_member(rules, member, network),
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
            premise_information=memory.premise_information[sources],
            idle_rows=inherited(memory.idle_rows, is_same),
            curvatures=inherited(memory.curvatures, is_same),
            curvature_weights=inherited(memory.curvature_weights, is_same),
            sparse=memory.sparse and memory.sparse.take(sources, is_same),
        ),
        rules.constraints,
        sources if rules.origins is None else rules.origins[sources],
    )


__getattr__ = forward_names(__name__)
