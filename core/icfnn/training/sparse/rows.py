"""Training rows, laid out for speed: a row of the table is a column here."""

from dataclasses import dataclass

import numpy as np

from icfnn.numerics.arrays import Floats, Indices, with_ones
from icfnn.training.sparse.basis import Basis


@dataclass(frozen=True, eq=False)
class Rows:
    extended: Floats  # [1, x] (n + 1, N)
    expanded: Floats  # the basis (size, N)
    targets: Floats
    roots: Floats  # the square root of each row's weight in the loss
    weights: Floats  # the user's part of that. They add up to what the rows are worth

    @classmethod
    def of(cls, basis: Basis, x: Floats, targets: Floats, weights: Floats | None = None) -> "Rows":
        extended = with_ones(x.astype(np.float32))
        weights = (np.ones(len(x)) if weights is None else weights).astype(np.float32)
        expanded = basis.expand(extended)
        return cls(extended, expanded, targets.astype(np.float32), np.sqrt(weights), weights)

    @property
    def worth(self) -> float:
        return float(self.weights.sum(dtype=np.float64))

    def take(self, rows: Indices) -> "Rows":
        return Rows(*(array.take(rows, axis=-1) for array in vars(self).values()))

    def __len__(self) -> int:
        return len(self.targets)
