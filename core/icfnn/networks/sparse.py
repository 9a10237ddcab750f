"""The network whose printed rules are exact: the leaves of a soft tree, and their curves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul
from typing import Self

import numpy as np

from icfnn.families.base import Family
from icfnn.families.classification import Binomial
from icfnn.networks import tree
from icfnn.networks.base import Network
from icfnn.networks.curves import Curves, Hinges, Spline
from icfnn.numerics.arrays import (
    LEAST_LOG,
    Floats,
    Indices,
    rearranged,
    require,
    require_array,
    softmax,
    with_intercept,
    with_ones,
)


@dataclass(frozen=True, eq=False)
class Head:
    """What a softmax has for each of its classes."""

    consequents: Floats
    curves: Curves
    rule_curves: tuple[Curves, ...] = ()

    def take(self, rules: Indices) -> "Head":
        """For these rules, of which one may come twice."""
        own = [(each, each.rules[rules]) for each in self.rule_curves if each.rules is not None]
        kept = tuple(replace(each, rules=marks) for each, marks in own if marks.any())
        return Head(self.consequents[rules], self.curves, kept)

    def mapped(self, consequents: Floats, change: Callable[[Curves], Curves]) -> "Head":
        """With these consequents, and all its curves changed."""
        return Head(consequents, change(self.curves), tuple(map(change, self.rule_curves)))


@dataclass(frozen=True, eq=False)
class SparseNetwork(Network):
    """The rules share k conditions, z = (Pᵀx − threshold)·steepness, and η = a·[1, x] + curves(x).

    This is the paper's network with one M and one diagonal Γ for all rules. Eq. 3 is one-sided:
    `sides` says on which side of which conditions a rule holds in full. See `tree`. A rule's
    curves are those that all share, and those of the `rule_curves` that name it.
    """

    is_sparse = True

    projection: Floats
    thresholds: Floats  # (k,)
    steepness: Floats  # (k,): 1 / each fade
    sides: Floats  # (R, k)
    consequents: Floats
    curves: Curves
    family: Family
    other_heads: tuple[Head, ...] = ()  # of a softmax: those of the classes after the first
    rule_curves: tuple[Curves, ...] = ()

    @classmethod
    def of(
        cls,
        conditions: Floats,
        sides: Floats,
        heads: Sequence[Head],
        family: Family,
        leads: Indices | int = -1,
    ) -> Self:
        """`conditions` (k, n + 1) take [1, x] to z. The weight of each one's leading column
        becomes 1. Where `leads` has -1, that is the heaviest.
        """
        weights, (first, *others) = conditions[:, 1:], heads
        leads = np.where(np.less(leads, 0), np.abs(weights).argmax(axis=1), leads)
        leading = weights[np.arange(len(weights)), leads]
        premises = weights.T / leading, -conditions[:, 0] / leading, np.abs(leading)
        sides = sides * np.sign(leading) + 0.0
        return cls(*premises, sides, family=family, other_heads=tuple(others), **vars(first))

    @property
    def head(self) -> Head:
        """The first, or the only one."""
        return Head(self.consequents, self.curves, self.rule_curves)

    @property
    def heads(self) -> Sequence[Self]:
        return self._binomial_heads if self.other_heads else (self,)

    def with_heads(self, heads: Sequence[Self]) -> Self:
        if not self.other_heads:
            return heads[0]
        others = tuple(each.head for each in heads[1:])
        return replace(heads[0], family=self.family, other_heads=others)

    def of_class(self, position: int) -> Self:
        if self.other_heads:
            return self.with_heads([*self.heads[position:], *self.heads[:position]])
        if position == self.family.own_class:
            return self
        return self._scaled(-1)

    @cached_property
    def conditions(self) -> Floats:
        """(k, n + 1)."""
        scaled = np.vstack([self.thresholds, self.projection]) * self.steepness + 0.0
        scaled[0] *= -1
        return np.ascontiguousarray(scaled.T)

    @property
    def is_hard(self) -> np.ndarray:
        """Marks the thresholds that have no fade."""
        return self.steepness > tree.HARD / 2

    @cached_property
    def binding(self) -> Floats:
        """The `sides` that are the rules' premises."""
        return tree.binding(self.sides, self.conditions)

    @cached_property
    def miss_weights(self) -> Floats:
        return tree.miss_weights(self.binding)

    @cached_property
    def lines(self) -> Floats:
        lines: Floats = self.consequents.copy()
        for each in (self.curves, *self.rule_curves):
            lines += np.outer(self.rules_of(each), np.append(each.hinges.level, each.slopes))
        return lines

    @cached_property
    def hinges(self) -> Hinges:
        """Their level is in the `lines`. A knot that several curves have is here once."""
        parts = [self.curves, *(each for each in self.rule_curves if each.splines)]
        if len(parts) == 1:
            return self.curves.hinges._replace(level=0.0)
        places = np.hstack([(each.hinges.columns, each.hinges.knots) for each in parts])
        turns = np.hstack([np.outer(self.rules_of(each), each.hinges.turns) for each in parts])
        (columns, knots), which = np.unique(places, axis=1, return_inverse=True)
        return Hinges(0.0, columns.astype(np.intp), knots, turns @ np.eye(len(knots))[which])

    def rules_of(self, curves: Curves) -> Floats:
        """(R,): 1 for the rules that have these curves."""
        return np.ones(self.n_rules) if curves.rules is None else curves.rules

    @property
    def splines(self) -> Sequence[Spline]:
        return [spline for each in (self.curves, *self.rule_curves) for spline in each.splines]

    def log_memberships_at(self, z: Floats) -> Floats:
        return tree.log_memberships(z, self.miss_weights)

    def forward_all(self, x: Floats) -> tuple[Floats, Floats]:
        extended = with_ones(x)
        return softmax(self.log_memberships(extended)), self.link.all_outputs(self.sums(extended))

    def predict_at(self, z: Floats, sums: Floats) -> Floats:
        # The rule whose conditions are met has log μ = 0, which saves most of a softmax's passes.
        weights, outputs = self.log_memberships_at(z), self.link.inverse(sums)
        np.exp(np.maximum(weights, LEAST_LOG, out=weights), out=weights)
        predictions: Floats = np.einsum("rn,rn->n", weights, outputs) / weights.sum(axis=0)
        return predictions

    def predict_row(self, extended: Floats) -> float:
        if self.other_heads:
            return float(self.predict(extended[None, 1:])[0])
        first, floors, n_sides, second = self._row_layers
        hidden = first.dot(extended)
        np.maximum(hidden, floors, out=hidden)
        misses = hidden[:n_sides]
        misses *= misses
        both, link = second.dot(hidden).tolist(), self.family.link
        memberships, outputs = list(map(math.exp, both[::2])), link.inverse_of_few(both[1::2])
        return link.clip_one(sum(map(mul, memberships, outputs)) / sum(memberships))

    def take(self, rules: Indices) -> Self:
        """The rows of the other rules go to their nearest relatives."""
        kept = tree.separating(self.sides[rules])
        return replace(
            self._mapped(lambda head: head.take(rules)),
            projection=self.projection[:, kept],
            thresholds=self.thresholds[kept],
            steepness=self.steepness[kept],
            sides=self.sides[rules][:, kept],
        )

    def rearranged(self, sources: Indices) -> Self:
        def moved(head: Head) -> Head:
            consequents = rearranged(head.consequents, with_intercept(sources))
            return head.mapped(consequents, lambda curves: curves.rearranged(sources))

        return replace(self._mapped(moved), projection=rearranged(self.projection, sources, (0,)))

    def rescaled(self, scale: float, offset: float = 0.0) -> Self:
        link, scale, offset = self.link.rescaled(scale, offset)
        scaled = self._scaled(scale)
        scaled.consequents[:, 0] += offset
        return scaled.with_link(link)

    def check(self, n_inputs: int) -> None:
        rules, k = len(self.sides), len(self.thresholds)
        require(rules, "a network needs a rule")
        require_array("projection", self.projection, (n_inputs, k))
        for head in self.heads:
            require_array("consequents", head.consequents, (rules, n_inputs + 1), 1e120)
            require(head.curves.rules is None, "the shared curves name their rules")
            for each in head.rule_curves:
                marks = [] if each.rules is None else each.rules.tolist()
                is_marked = len(marks) == rules and {1} <= set(marks) <= {0, 1}
                require(is_marked, "a curve's rules are not marked")
        require_array("sides", self.sides, (rules, rules - 1), 1)
        require(k == rules - 1 <= 255 and tree.is_tree(self.sides), "the sides do not form a tree")

    @cached_property
    def _binomial_heads(self) -> Sequence[Self]:
        first = replace(self, family=Binomial(), other_heads=())
        return first, *(replace(first, **vars(head)) for head in self.other_heads)

    def _scaled(self, factor: float) -> Self:
        """With its first head's sums times this."""
        head = self.head.mapped(self.consequents * factor, lambda curves: curves.scaled(factor))
        return replace(self, **vars(head))

    def _mapped(self, change: Callable[[Head], Head]) -> Self:
        first, *others = (change(each.head) for each in self.heads)
        return replace(self, **vars(first), other_heads=tuple(others))

    @cached_property
    def _row_layers(self) -> tuple[Floats, Floats, int, Floats]:
        """The network as two products. The first gives −z, z, the hinges and each rule's line,
        which are raised to their floors. The second gives each rule's log μ and η in turn.
        """
        _, columns, knots, turns = self.hinges
        hinges = np.zeros((len(knots), self.consequents.shape[1]))
        hinges[:, 0], hinges[np.arange(len(knots)), columns + 1] = -knots, 1.0
        first = np.vstack([-self.conditions, self.conditions, hinges, self.lines])
        floors = np.repeat([0.0, -np.inf], [len(first) - self.n_rules, self.n_rules])
        n_sides, second = self.miss_weights.shape[1], np.zeros((2 * self.n_rules, len(first)))
        second[::2, :n_sides] = self.miss_weights
        second[1::2, n_sides : -self.n_rules] = turns
        second[1::2, -self.n_rules :] = np.eye(self.n_rules)
        return first, floors, n_sides, second
