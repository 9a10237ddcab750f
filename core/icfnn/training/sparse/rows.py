"""Training rows, laid out for speed: a row of the table is a column here."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from icfnn.families.loss import Targets
from icfnn.numerics.arrays import Floats, Indices, with_ones
from icfnn.training.sparse.basis import Basis


@dataclass(frozen=True, eq=False)
class Rows(Targets):
    extended: Floats  # [1, x] (n + 1, N)
    expanded: Floats  # the basis (size, N)
    offsets: Floats  # what the effects that the user gave add to each sum

    @classmethod
    def of(cls, basis: Basis, x: Floats, weights: Floats | None = None) -> Self:
        """Without targets yet, since their scale is the family's to choose."""
        extended = with_ones(x.astype(np.float32))
        weights = (np.ones(len(x)) if weights is None else weights).astype(np.float32)
        offsets, given = np.zeros_like(weights), basis.knowledge.given
        if given is not None:
            for column in np.flatnonzero(given.is_used).tolist():
                offsets += given.heights(column, x[:, column])
        return cls(
            0 * weights, weights, np.sqrt(weights), extended, basis.expand(extended), offsets
        )

    def with_targets(self, targets: Floats, scale: float = 1.0) -> Self:
        """`scale` is that by which the sums have been divided, and so the offsets are."""
        offsets = self.offsets.astype(np.float64) / scale
        return replace(self, targets=targets.astype(np.float32), offsets=offsets.astype(np.float32))

    def take(self, rows: Indices) -> "Rows":
        return Rows(*(array.take(rows, axis=-1) for array in vars(self).values()))
