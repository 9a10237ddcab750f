"""What sparse and dense networks share: the forward pass of the paper's eqs. 2-8.

Shapes: N rows, n inputs, R rules, and H heads. `extended` is [1, x], with a column for each row.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from icfnn.families.base import Family
from icfnn.families.links import Link
from icfnn.networks.curves import NO_HINGES, Hinges, Spline
from icfnn.numerics.arrays import BLOCK_ROWS, Floats, Indices, blocks, softmax, with_ones

# OpenBLAS starts its threads for a product of more multiplications than this.
ONE_THREAD_PRODUCT = 2**18


class Network(ABC):
    """Each rule has a membership in terms of some coordinates z, and a sum η.

    The link takes η to the rule's output, and the prediction is the outputs' weighted mean.
    """

    is_sparse: ClassVar[bool]
    projection: Floats  # P (n, k): the premises see Pᵀx
    consequents: Floats  # (R, n + 1), the intercept first
    family: Family

    @property
    @abstractmethod
    def conditions(self) -> Floats:
        """Eq. 2, as the matrix that takes [1, x] to every z."""

    @abstractmethod
    def log_memberships_at(self, z: Floats) -> Floats:
        """Eqs. 3-4. -> log μ (R, N)."""

    @abstractmethod
    def predict_row(self, extended: Floats) -> float:
        """`predict` for one [1, x], in few calls to NumPy: they cost more than the arithmetic."""

    @abstractmethod
    def take(self, rules: Indices) -> Self: ...

    @abstractmethod
    def rearranged(self, sources: Indices) -> Self:
        """For an x of these columns. A source of -1 is a new one, which plays no part yet."""

    @abstractmethod
    def rescaled(self, scale: float, offset: float = 0.0) -> Self:
        """The network whose output is this one's × scale + offset."""

    @abstractmethod
    def check(self, n_inputs: int) -> None: ...

    @property
    def n_rules(self) -> int:
        return len(self.consequents)

    @property
    def link(self) -> Link:
        return self.family.link

    def with_link(self, link: Link) -> Self:
        return replace(self, family=self.family.with_link(link))  # type: ignore[type-var]

    @property
    def heads(self) -> Sequence[Self]:
        """A network for each class of a softmax, or else this one alone."""
        return (self,)

    def with_heads(self, heads: Sequence[Self]) -> Self:
        """The reverse of `heads`."""
        return heads[0]

    def of_class(self, position: int) -> Self:
        """The same network, with that class's probability as its first output."""
        return self

    @property
    def lines(self) -> Floats:
        """η is `lines`·[1, x] + the `hinges`."""
        return self.consequents

    @property
    def hinges(self) -> Hinges:
        return NO_HINGES

    @property
    def splines(self) -> Sequence[Spline]:
        """Those that all rules share, and then those of some."""
        return ()

    @cached_property
    def block_rows(self) -> int:
        """Rows at a time, so few that BLAS keeps each product on one thread.

        Sharing out products this small gains nothing, and is many times slower on a busy machine.
        """
        size = max(self.n_rules, self.projection.shape[1]) * self.consequents.shape[1]
        return max(64, min(BLOCK_ROWS, ONE_THREAD_PRODUCT // size))

    def log_memberships(self, extended: Floats) -> Floats:
        return self.log_memberships_at(self.conditions @ extended)

    def leaders(self, x: Floats) -> Indices:
        """(N, n) -> (N,): each row's strongest rule, which in a sparse network has its IF met.

        The strengths cannot show that: for a row right on a threshold, they round to a tie.
        """
        found = np.empty(len(x), dtype=np.intp)
        for block in blocks(len(x), self.block_rows):
            found[block] = self.log_memberships(with_ones(x[block])).argmax(axis=0)
        return found

    def sums(self, extended: Floats) -> Floats:
        """Eq. 7. -> η (H, R, N)."""
        if len(self.heads) > 1:
            return np.vstack([each.sums(extended) for each in self.heads])
        sums: Floats = self.lines @ extended
        _, columns, knots, turns = self.hinges
        if len(knots):
            values = extended[columns + 1]
            sums += turns @ np.maximum(values, knots[:, None], out=values)
            sums -= (turns @ knots)[..., None]
        return sums[None]

    def forward_at(self, z: Floats, sums: Floats) -> tuple[Floats, Floats]:
        return softmax(self.log_memberships_at(z)), self.link.inverse(sums)

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """Eqs. 5 and 7. (N, n) -> each rule's strength φ and first output, both (R, N)."""
        extended = with_ones(x)
        return self.forward_at(self.conditions @ extended, self.sums(extended))

    def forward_all(self, x: Floats) -> tuple[Floats, Floats]:
        """As `forward`, with all K outputs: (K, R, N)."""
        strengths, outputs = self.forward(x)
        return strengths, outputs[None]

    def predict_at(self, z: Floats, sums: Floats) -> Floats:
        """As `predict`, for a network of several rules."""
        strengths, outputs = self.forward_at(z, sums)
        predictions: Floats = np.einsum("rn,rn->n", strengths, outputs) / strengths.sum(axis=0)
        return predictions

    def predict(self, x: Floats) -> Floats:
        """Eq. 8. (N, n) -> (N,)."""
        values = np.empty(len(x))
        for block in blocks(len(x), self.block_rows):
            strengths, outputs = self.forward(x[block])
            values[block] = (strengths * outputs).sum(axis=0)
        return values

    def sensitivities(self) -> Floats:
        """(n,): roughly how far each column of x moves η. It is 0 only where it has no part."""
        return np.asarray(np.mean([each._sensitivities() for each in self.heads], axis=0))

    def _sensitivities(self) -> Floats:
        sizes: Floats = np.abs(self.lines[:, 1:]).mean(axis=0)
        for spline in self.splines:
            sizes[spline.column] += spline.values.std()
        gap = float(self.consequents[:, 0].std()) + 1e-200
        sizes += gap * np.abs(self.projection).sum(axis=1) / self.n_rules
        return sizes

    def with_columns(self, columns: Indices) -> Self:
        """For an x with new columns before these, which play no part yet."""
        return self.rearranged(np.insert(np.arange(len(self.projection)), columns, -1))
