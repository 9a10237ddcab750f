"""A sparse network in training: its weights, their priors, and the optimiser's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.families.base import Family
from icfnn.networks import tree
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.hardness import exact_conditions


@dataclass(frozen=True, eq=False)
class Parameters:
    """A rule's sum is its level, and the curves of each of the B branches that it is on.

    Branch 0 is the whole tree, and has the shared curves. Each condition starts two more. There is
    a sum for each of H heads: see `families.loss`.
    """

    basis: Basis
    family: Family  # on the trainer's scale
    sides: Floats  # (R, k)
    conditions: Floats  # (k, n + 1): weights on [1, x], mostly 0
    free: np.ndarray  # those that are learned. A crisp or a hard condition has none
    leads: Indices  # (k,): the column of x that a fixed sum is written in, or else -1
    levels: Floats  # (H, R)
    curves: Floats  # (H, B, size), on the basis
    priors: Floats  # the variance of each of those before any row is seen; 0 leaves it out
    noise: float  # the residuals' variance
    damping: float = 0.1  # of the next step of the premises
    is_coarse: bool = False  # the finer cosines then stay fixed
    n_given: int = 0  # of the first conditions: the user's, which always stay
    n_new: int = 0  # of the last conditions: those whose two sides are still equal
    least_prior: float = 0.0  # of the shared slopes, regardless of the evidence

    @classmethod
    def constant(cls, basis: Basis, family: Family, intercepts: Sequence[float]) -> "Parameters":
        """With an intercept for each head."""
        conditions, levels = np.zeros((0, len(basis.means) + 1)), np.array(intercepts)[:, None]
        curves, priors = np.zeros((2, len(intercepts), 1, basis.size))
        premises = np.zeros((1, 0)), conditions, conditions != 0, np.zeros(0, dtype=np.intp)
        return cls(basis, family, *premises, levels, curves, priors, noise=1.0)

    @property
    def n_rules(self) -> int:
        return len(self.sides)

    @property
    def size(self) -> int:
        """How many numbers are learned."""
        return int(np.count_nonzero(self.priors) + np.count_nonzero(self.free) + self.levels.size)

    @cached_property
    def branches(self) -> Floats:
        """(B, R): 1 for the rules on each."""
        return tree.branches(self.sides)

    def by_head(self, by_unit: Floats) -> Floats:
        """(H·R + k, m) -> (H, R, m)."""
        return by_unit[: self.levels.size].reshape(*self.levels.shape, -1)

    def by_branch(self, by_rule: Floats) -> Floats:
        """(H, R, m) -> (H, B, m): the sums over each branch's rules."""
        return self.branches.astype(by_rule.dtype) @ by_rule

    @cached_property
    def moving(self) -> np.ndarray:
        """The coefficients of the curves that are being learned."""
        marks: np.ndarray = self.priors > 0
        if self.is_coarse:
            marks[:, 0] &= self.basis.orders <= tuning.COARSE_COSINES
            marks[:, 1:] &= self.basis.orders <= tuning.FIRST_COSINES
        return marks

    @cached_property
    def places(self) -> tuple[Indices, ...]:
        """The head, the branch and the column of each of those."""
        return np.unravel_index(np.flatnonzero(self.moving), self.priors.shape)

    @cached_property
    def miss_weights(self) -> Floats:
        return tree.miss_weights(tree.binding(self.sides, self.conditions))

    @property
    def condition_columns(self) -> np.ndarray:
        """(k, n): marks the columns of x that each condition has."""
        marks: np.ndarray = (self.free | (self.conditions != 0))[:, 1:]
        return marks

    @property
    def subjects(self) -> Indices:
        return tree.subjects(self.condition_columns, self.basis.encoder.owners)

    @property
    def vector(self) -> Floats:
        """All that is being learned: the curves, the levels, and the conditions' weights."""
        parts = self.curves[self.places], self.levels.ravel(), self.conditions[self.free]
        return np.concatenate(parts)

    def with_vector(self, values: Floats) -> "Parameters":
        curves, conditions = self.curves.copy(), self.conditions.copy()
        ends = np.cumsum([len(self.places[0]), self.levels.size])
        curves[self.places], levels, conditions[self.free] = np.split(values, ends)
        levels = levels.reshape(self.levels.shape)
        return replace(self, curves=curves, levels=levels, conditions=conditions)

    def with_split(self, rule: int, condition: Floats, *, crisp: bool) -> "Parameters":
        """Both halves start as the rule was."""
        learned = (condition != 0) | (np.arange(len(condition)) == 0)
        nothing = np.zeros((len(self.curves), 2, self.curves.shape[2]))
        return replace(
            self,
            n_new=self.n_new + 1,
            sides=tree.with_split(self.sides, np.array([rule])),
            conditions=np.vstack([self.conditions, condition]),
            free=np.vstack([self.free, learned & (not crisp)]),
            leads=np.append(self.leads, -1),
            levels=np.column_stack([self.levels, self.levels[:, rule]]),
            curves=np.hstack([self.curves, nothing]),
            priors=np.hstack([self.priors, nothing]),
        )

    def with_condition(self, k: int, condition: Floats, lead: int = -1) -> "Parameters":
        """It is learned no further. If it runs against the old one, the sides change places."""
        conditions, free, sides = self.conditions.copy(), self.free.copy(), self.sides.copy()
        order = np.arange(len(self.branches))
        if conditions[k, 1:] @ condition[1:] < 0:
            sides[:, k], order[[2 * k + 1, 2 * k + 2]] = 0.0 - sides[:, k], (2 * k + 2, 2 * k + 1)
        conditions[k], free[k] = condition, False
        leads = np.where(np.arange(len(free)) == k, lead, self.leads)
        turned = replace(
            self, sides=sides, curves=self.curves[:, order], priors=self.priors[:, order]
        )
        return replace(turned, conditions=conditions, free=free, leads=leads)

    def take(self, rules: Indices) -> "Parameters":
        """The rows of the other rules go to their nearest relatives."""
        kept = tree.separating(self.sides[rules])
        sides = self.sides[rules][:, kept]
        heirs = 1.0 * (tree.branches(sides)[:, None] == self.branches[:, rules]).all(axis=2)
        return replace(
            self,
            sides=sides,
            conditions=self.conditions[kept],
            free=self.free[kept],
            leads=self.leads[kept],
            levels=self.levels[:, rules],
            curves=heirs @ self.curves,
            priors=heirs @ self.priors,
        )

    def with_priors(self, priors: Floats) -> "Parameters":
        """A coefficient whose prior is 0 leaves the curves."""
        return replace(self, curves=self.curves * (priors > 0), priors=priors)

    def network(self) -> SparseNetwork:
        """Its `rule_curves` add to the shared ones. If it may have none, they are its slopes."""
        heads = []
        for levels, coefficients in zip(self.levels, self.curves, strict=True):
            intercept, shared = self.basis.curves(coefficients[0], is_shared=True)
            consequents, own = np.zeros((self.n_rules, self.conditions.shape[1])), []
            consequents[:, 0] = levels + intercept
            for branch in 1 + np.flatnonzero(coefficients[1:].any(axis=1)):
                intercept, curves = self.basis.curves(coefficients[branch], is_shared=False)
                consequents[:, 0] += intercept * (rules := self.branches[branch])
                if self.basis.knowledge.rule_curves:
                    own.append(replace(curves, rules=rules))
                else:
                    consequents[:, 1:] += np.outer(rules, curves.slopes)
            heads.append(Head(consequents, shared, tuple(own)))
        conditions = exact_conditions(self.conditions, self.basis, self.n_given)
        return SparseNetwork.of(conditions, self.sides, heads, self.family, self.leads)
