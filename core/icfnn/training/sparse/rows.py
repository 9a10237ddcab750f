"""Training rows, laid out for speed: a row of the table is a column here."""

from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats, Indices, with_ones
from icfnn.training.sparse.basis import Basis


@dataclass(frozen=True, eq=False)
class Rows:
    extended: Floats  # [1, x] (n + 1, N)
    expanded: Floats  # the basis (size, N)
    targets: Floats
    roots: Floats  # the square root of each row's weight

    @classmethod
    def of(cls, basis: Basis, x: Floats, targets: Floats) -> "Rows":
        extended = with_ones(x.astype(np.float32))
        ones = np.ones(len(x), dtype=np.float32)
        return cls(extended, basis.expand(extended), targets.astype(np.float32), ones)

    def take(self, rows: Indices) -> "Rows":
        return Rows(*(array.take(rows, axis=-1) for array in vars(self).values()))

    def __len__(self) -> int:
        return len(self.targets)
