"""A sparse network in training."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tree
from icfnn.arrays import Floats, Indices
from icfnn.link import Link
from icfnn.network import Network
from icfnn.training.sparse.basis import Basis


@dataclass(frozen=True, eq=False)
class Draft:
    """Each rule's THEN and each condition is a *unit*: a row of weights on [1, x], mostly 0."""

    basis: Basis
    link: Link
    sides: Floats  # (R, k)
    units: Floats  # (R + k, n + 1), the rules first
    free: np.ndarray  # the weights that are learned. A crisp condition has none
    curves: Floats  # on the basis
    priors: Floats  # the variance of each of those before any row is seen; 0 leaves it out
    noise: float  # the errors' variance
    damping: float = 0.1  # of the next step of the premises
    detail: float = np.inf  # waves beyond this number are held as they are
    n_new: int = 0  # of the last conditions: those that still part rules which are alike

    @classmethod
    def constant(cls, basis: Basis, link: Link, level: float, noise: float) -> "Draft":
        units = np.zeros((1, len(basis.means) + 1))
        units[0, 0] = level
        free = np.arange(units.shape[1])[None] == 0
        curves, priors = np.zeros((2, basis.size))
        return cls(basis, link, np.zeros((1, 0)), units, free, curves, priors, noise)

    @property
    def n_rules(self) -> int:
        return len(self.sides)

    @property
    def consequents(self) -> Floats:
        return self.units[: self.n_rules]

    @property
    def conditions(self) -> Floats:
        return self.units[self.n_rules :]

    @cached_property
    def moving(self) -> np.ndarray:
        """The columns of the basis that are being learned."""
        moving: np.ndarray = (self.priors > 0) & (self.basis.orders <= self.detail)
        return moving

    @cached_property
    def miss_weights(self) -> Floats:
        return tree.miss_weights(tree.binding(self.sides, self.conditions))

    @property
    def subjects(self) -> Indices:
        used = (self.free | (self.units != 0))[self.n_rules :, 1:]
        return tree.subjects(used, self.basis.encoder.owners)

    @property
    def parameters(self) -> Floats:
        """All that is being learned: the curves, the rules' own weights, and the conditions'."""
        return np.append(self.curves[self.moving], self.units[self.free])

    def with_parameters(self, values: Floats) -> "Draft":
        curves, units = self.curves.copy(), self.units.copy()
        curves[self.moving], units[self.free] = np.split(values, [np.count_nonzero(self.moving)])
        return replace(self, curves=curves, units=units)

    def with_split(self, rule: int, condition: Floats, *, crisp: bool) -> "Draft":
        """Both halves start as the rule was."""
        order = np.r_[: self.n_rules, rule, self.n_rules : len(self.units)]
        learned = (condition != 0) | (np.arange(len(condition)) == 0)
        return replace(
            self,
            n_new=self.n_new + 1,
            sides=tree.with_split(self.sides, np.array([rule])),
            units=np.vstack([self.units[order], condition]),
            free=np.vstack([self.free[order], learned & (not crisp)]),
        )

    def take(self, rules: Indices) -> "Draft":
        """The rows of the other rules go to their nearest relatives."""
        kept = tree.parting(self.sides[rules])
        units = np.append(rules, self.n_rules + kept)
        sides = self.sides[rules][:, kept]
        return replace(self, sides=sides, units=self.units[units], free=self.free[units])

    def network(self) -> Network:
        level, curves = self.basis.curves(self.curves)
        consequents = self.consequents.copy()
        consequents[:, 0] += level
        return Network.sparse(self.conditions, self.sides, consequents, curves, self.link)
