"""Online learning for sparse networks. Unrounded ones learn, and rounded ones are published."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, cast

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.sparse_memory import SparseMemory
from icfnn.networks import tree
from icfnn.networks.monotone import made_monotone
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.online.learner import Block, Learner, Objective
from icfnn.online.regions import Regions
from icfnn.online.sparse import reshaping
from icfnn.online.sparse.publishing import Earlier, published
from icfnn.online.sparse.step import Freedom, Statistics, stepped
from icfnn.online.structure import Rules, regrouped, with_member
from icfnn.tables.table import Feature

FIRST_KNOT_ROWS = 100  # knots are added each time that the rows have doubled since
FEW_ROWS = 50  # of training, which then cannot tell a step from a slope


class SparseLearner(Learner):
    def unrounded(self, predictor: Predictor, memory: Memory) -> Predictor:
        return predictor.with_heads(_sparse(memory).networks)

    def stepped(self, rules: Rules, block: Block, objective: Objective, moments: Floats) -> Rules:
        """Each head of a softmax takes a step for its own class against the rest."""
        predictor, sparse, heads = rules.predictor, _sparse(rules.memory), rules.predictor.by_head
        family, n_members = predictor.family, len(predictor.networks)
        targets = family.as_outputs(objective.targets)
        weights = family.online_step * objective.weights
        outputs = block.outputs[-len(targets) :]
        information = rules.memory.premise_information.copy()
        working_weights, fits_curves = sparse.working_weights.copy(), sparse.fits_curves.copy()
        networks, knot_weights = [], []
        places = product(predictor.spans, range(len(targets)))
        for index, ((span, head), own) in enumerate(zip(places, heads.spans, strict=True)):
            known = Statistics(
                n_members * moments[span],
                information[span],
                working_weights[own],
                sparse.free[own],
                fits_curves[own],
                (1 - objective.forgotten) * sparse.knot_weights[index],
            )
            of_head = replace(objective, targets=targets[head], weights=weights)
            strengths = n_members * block.strengths[span]
            network = _network(heads, index)
            freedom = Freedom.of(network, predictor.encoder, rules.constraints)
            network, known = stepped(
                network, known, strengths, outputs[head, span], of_head, freedom
            )
            networks.append(made_monotone(network, predictor.encoder))
            knot_weights.append(known.knot_weights)
            information[span], fits_curves[own] = known.premise_information, known.fits_curves
            working_weights[own] = np.maximum(known.working_weights, family.least_working_weight)
        memory = _with_sparse(
            replace(rules.memory, premise_information=information),
            knot_weights=tuple(knot_weights),
            working_weights=working_weights,
            fits_curves=fits_curves,
        )
        return replace(rules, predictor=predictor.with_heads(networks), memory=memory)

    def is_idle(self, rules: Rules, block: Block, leading: Floats) -> np.ndarray:
        """An exact rule is of use only while some rows meet its IF."""
        return np.asarray(leading[:, 0] == 0)

    def with_rule_at(self, rules: Rules, member: int, point: Floats, direction: Floats) -> Rules:
        network, own = _network(rules.predictor, member), rules.predictor.spans[member]
        regions = Regions.of(rules.coverage.moments[own], len(point))
        regions = regions.unbounded(rules.constraints.is_clock)
        found = reshaping.with_rule_at(network, rules.predictor.encoder, regions, point)
        if found is None:
            return rules
        larger, parent = found
        sources = np.append(np.arange(network.n_rules), parent)
        grown = regrouped(rules, member, larger, sources, np.append(np.ones(network.n_rules), 1e-6))
        grown = _with_slopes_freed(grown, member, [-1], larger.sensitivities())
        fits_curves = _sparse(grown.memory).fits_curves.copy()
        fits_curves[own.stop] = 0
        return replace(grown, memory=_with_sparse(grown.memory, fits_curves=fits_curves))

    def with_rule_split(
        self, rules: Rules, member: int, rule: int, mean: Floats, direction: Floats
    ) -> Rules:
        network, own = _network(rules.predictor, member), rules.predictor.spans[member]
        sources = np.append(np.arange(network.n_rules), rule)
        region = Regions.of(rules.coverage.moments[own][[rule]], len(mean))
        network = reshaping.split(network, rule, region, direction)
        grown = regrouped(rules, member, network, sources, np.where(sources == rule, 0.5, 1.0))
        priorities = np.abs(network.projection[:, -1]) * ~rules.constraints.is_curved
        return _with_slopes_freed(grown, member, [rule, -1], priorities)

    def with_slopes_revised(self, rules: Rules, member: int) -> Rules:
        predictor, coverage, memory = rules.predictor, rules.coverage, rules.memory
        own, sparse = predictor.spans[member], _sparse(memory)
        errors = np.maximum(coverage.errors[own], 0.5 * memory.variance**0.5)
        standard_errors = errors * np.sqrt(memory.curvature_weights[own] + 1e-9)
        noises = (errors / predictor.link.unit(coverage.target_size)) ** 2
        free = sparse.free.copy()
        network, free[own] = reshaping.with_slopes_revised(
            _network(predictor, member),
            free[own],
            len(predictor.networks) * coverage.moments[own],
            sparse.gradients[own] / standard_errors[:, None],
            noises / np.maximum(sparse.working_weights[own], 1e-3),
            predictor.encoder,
            rules.constraints.is_curved,
        )
        memory = _with_sparse(memory, free=free)
        return replace(rules, predictor=with_member(rules, member, network), memory=memory)

    def maintained(self, rules: Rules, inputs: Sequence[Feature], raw: Floats, seen: int) -> Rules:
        if seen == len(raw):
            rules = _with_steps_loosened(rules, seen)
        if seen <= FIRST_KNOT_ROWS or seen.bit_length() == (seen - len(raw)).bit_length():
            return rules
        sparse = _sparse(rules.memory).with_more_knots(rules.predictor, rules.coverage)
        predictor = replace(rules.predictor, networks=sparse.networks)
        return replace(rules, predictor=predictor, memory=replace(rules.memory, sparse=sparse))

    def widened(self, rules: Rules, before: Encoder) -> Rules:
        """A folded rule has no slope that would go on where an input was clipped until now."""
        predictor, constraints = rules.predictor, rules.constraints
        if not constraints.rule_curves:
            return rules
        old, new = _fences(before), _fences(predictor.encoder)
        is_fixed = np.broadcast_to(constraints.is_fixed, before.width)[: len(old), None]
        new, heads = np.where(is_fixed, old, new), predictor.by_head
        longer = [
            reshaping.with_curves_continued(_network(heads, index), weights, old, new)
            for index, weights in enumerate(_sparse(rules.memory).knot_weights)
        ]
        networks, knot_weights = zip(*longer, strict=True)
        memory = _with_sparse(rules.memory, knot_weights=knot_weights)
        return replace(rules, predictor=predictor.with_heads(networks), memory=memory)

    def can_split(self, rules: Rules, member: int) -> np.ndarray:
        network = _network(rules.predictor, member)
        return reshaping.rule_lengths(network, rules.predictor.encoder) < tree.MAX_CONDITIONS

    def is_empty(self, rules: Rules, member: int) -> np.ndarray | bool:
        """Bounds move, and a rule's two may cross."""
        network = _network(rules.predictor, member)
        return network.n_rules > 2 and tree.is_empty(network.sides, network.conditions)

    def published(self, rules: Rules, before: Predictor, prediction_scale: float) -> Rules:
        predictor, coverage, heads = rules.predictor, rules.coverage, rules.predictor.by_head
        memory = _with_sparse(rules.memory, networks=heads.networks)
        n_heads = len(predictor.networks[0].heads)
        shared = [
            coverage.moments[own] / n_heads for own in predictor.spans for _ in range(n_heads)
        ]
        by_head = replace(coverage, moments=np.concatenate(shared))
        origins = np.arange(predictor.n_rules) if rules.origins is None else rules.origins
        earlier = [
            Earlier(cast(SparseNetwork, head), origins[own] - old.start)
            for network, old, own in zip(
                before.networks, before.spans, predictor.spans, strict=True
            )
            for head in network.heads
        ]
        networks = published(heads, earlier, by_head, memory, prediction_scale, rules.constraints)
        return replace(rules, predictor=predictor.with_heads(networks), memory=memory)


def _network(predictor: Predictor, member: int) -> SparseNetwork:
    return cast(SparseNetwork, predictor.networks[member])


def _fences(encoder: Encoder) -> Floats:
    """(numbers, 2): the x at which each is clipped."""
    return np.array(
        [e.standardise(np.array([e.floor, e.ceiling])) for e in encoder.numeric.values()]
    )


def _sparse(memory: Memory) -> SparseMemory:
    return cast(SparseMemory, memory.sparse)


def _with_sparse(memory: Memory, **changes: Any) -> Memory:
    return replace(memory, sparse=replace(_sparse(memory), **changes))


def _with_steps_loosened(rules: Rules, seen: int) -> Rules:
    """Few rows pay for a step where more would show a slope, and no curve can undo a step."""
    constraints, trained_rows = rules.constraints, rules.coverage.moments[:, 0, 0].sum() - seen
    if trained_rows > FEW_ROWS or constraints.keeps_structure or not constraints.rule_curves:
        return rules
    for member in range(len(rules.predictor.networks)):
        network = _network(rules.predictor, member)
        for rule, weights in enumerate(np.abs(network.sides) @ np.abs(network.projection.T)):
            rules = _with_slopes_freed(rules, member, [rule], weights * ~constraints.is_curved)
    return rules


def _with_slopes_freed(rules: Rules, member: int, which: list[int], priorities: Floats) -> Rules:
    free = _sparse(rules.memory).free.copy()
    own, allowed = free[rules.predictor.spans[member]], ~rules.predictor.encoder.is_effect
    for rule in which:
        own[rule] = reshaping.with_room_for(own[rule], priorities * allowed)
    return replace(rules, memory=_with_sparse(rules.memory, free=free))
