"""A sparse network in training: its weights, their priors, and the optimiser's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.families.base import Family
from icfnn.networks import tree
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.training.sparse.basis import Basis


@dataclass(frozen=True, eq=False)
class Parameters:
    """Each consequent and each condition is a *unit*: a row of weights on [1, x], mostly 0.

    A rule has a consequent for each of H heads: see `families.loss`.
    """

    basis: Basis
    family: Family  # on the trainer's scale
    sides: Floats  # (R, k)
    units: Floats  # (H·R + k, n + 1): the consequents head by head, and then the conditions
    free: np.ndarray  # the weights that are learned. A crisp condition has none
    curves: Floats  # (H, size), on the basis
    priors: Floats  # the variance of each of those before any row is seen; 0 leaves it out
    noise: float  # the residuals' variance
    damping: float = 0.1  # of the next step of the premises
    most_cosines: float = np.inf  # cosines of a higher order stay fixed
    n_new: int = 0  # of the last conditions: those whose two sides are still equal
    least_prior: float = 0.0  # of the curves' slopes, regardless of the evidence

    @classmethod
    def constant(cls, basis: Basis, family: Family, intercepts: Sequence[float]) -> "Parameters":
        """With an intercept for each head."""
        units = np.zeros((len(intercepts), len(basis.means) + 1))
        free = np.zeros(units.shape, dtype=bool)
        units[:, 0], free[:, 0] = intercepts, True
        curves, priors = np.zeros((2, len(intercepts), basis.size))
        return cls(basis, family, np.zeros((1, 0)), units, free, curves, priors, noise=1.0)

    @property
    def n_rules(self) -> int:
        return len(self.sides)

    @property
    def n_consequents(self) -> int:
        """The units that are consequents."""
        return len(self.curves) * self.n_rules

    def by_head(self, by_unit: Floats) -> Floats:
        """(H·R + k, m) -> (H, R, m)."""
        return by_unit[: self.n_consequents].reshape(len(self.curves), self.n_rules, -1)

    @property
    def conditions(self) -> Floats:
        return self.units[self.n_consequents :]

    @cached_property
    def moving(self) -> np.ndarray:
        """The columns of the basis that are being learned."""
        return (self.priors > 0) & (self.basis.orders <= self.most_cosines)

    @cached_property
    def miss_weights(self) -> Floats:
        return tree.miss_weights(tree.binding(self.sides, self.conditions))

    @property
    def subjects(self) -> Indices:
        used = (self.free | (self.units != 0))[self.n_consequents :, 1:]
        return tree.subjects(used, self.basis.encoder.owners)

    @property
    def vector(self) -> Floats:
        """All that is being learned: the curves, the rules' own weights, and the conditions'."""
        return np.append(self.curves[self.moving], self.units[self.free])

    def with_vector(self, values: Floats) -> "Parameters":
        curves, units = self.curves.copy(), self.units.copy()
        curves[self.moving], units[self.free] = np.split(values, [np.count_nonzero(self.moving)])
        return replace(self, curves=curves, units=units)

    def with_split(self, rule: int, condition: Floats, *, crisp: bool) -> "Parameters":
        """Both halves start as the rule was."""
        order = self._units_of(np.r_[: self.n_rules, rule], np.arange(len(self.conditions)))
        learned = (condition != 0) | (np.arange(len(condition)) == 0)
        return replace(
            self,
            n_new=self.n_new + 1,
            sides=tree.with_split(self.sides, np.array([rule])),
            units=np.vstack([self.units[order], condition]),
            free=np.vstack([self.free[order], learned & (not crisp)]),
        )

    def take(self, rules: Indices) -> "Parameters":
        """The rows of the other rules go to their nearest relatives."""
        kept = tree.separating(self.sides[rules])
        units = self._units_of(rules, kept)
        sides = self.sides[rules][:, kept]
        return replace(self, sides=sides, units=self.units[units], free=self.free[units])

    def network(self) -> SparseNetwork:
        heads = []
        for consequents, own in zip(self.by_head(self.units.copy()), self.curves, strict=True):
            intercept, curves = self.basis.curves(own)
            consequents[:, 0] += intercept
            heads.append(Head(consequents, curves))
        return SparseNetwork.of(self.conditions, self.sides, heads, self.family)

    def without_columns(self, dropped: np.ndarray) -> "Parameters":
        """These columns of the basis leave the curves."""
        return replace(self, curves=self.curves * ~dropped, priors=self.priors * ~dropped)

    def _units_of(self, rules: Indices, conditions: Indices) -> Indices:
        consequents = np.arange(0, self.n_consequents, self.n_rules)[:, None] + rules
        return np.append(consequents, self.n_consequents + conditions)
