"""The forward pass of a network in training."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from icfnn.families.loss import Derivatives, Loss
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats, Indices
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters, and how they do on some rows."""

    params: Parameters
    rows: Rows
    misses: Floats  # (2k, N): see `tree.misses`
    strengths: Floats  # (R, N)
    loss: Loss

    @classmethod
    def of(cls, params: Parameters, rows: Rows) -> "Fit":
        misses, strengths, sums = forward(params, rows)
        return cls(params, rows, misses, strengths, params.family.loss(strengths, sums, rows))

    @property
    def total_loss(self) -> float:
        return self.loss.total

    @property
    def price_unit(self) -> float:
        """Of which prices are shares: see `tuning`."""
        return self.total_loss * self.params.family.price_share

    @property
    def usual_loss(self) -> float:
        """Of a row: the noise, or far less where classes hardly overlap. It is the unit for the
        cost of what its prior has shrunk already, since to drop that loses as much on new rows.
        """
        if not self.params.family.can_separate:
            return self.params.noise
        return min(self.params.noise, self.total_loss / float(self.rows.weights.sum()))

    @cached_property
    def leaders(self) -> Indices:
        """The rule whose premise each row meets."""
        # Strengths would tie on a threshold. A row that lies on one is taken to be just below it.
        conditions = self.params.conditions.astype(np.float32)
        margins = 1e-5 * np.abs(conditions[:, 1:]).max(axis=1, keepdims=True, initial=0).clip(
            max=1e4
        )
        signs = np.where(conditions @ self.rows.extended > margins, np.float32(1), np.float32(-1))
        sides = self.params.sides.astype(np.float32)
        leaders: Indices = (sides @ signs - np.abs(sides).sum(axis=1, keepdims=True)).argmax(axis=0)
        return leaders

    def derivatives(self) -> Derivatives:
        weights = self.params.miss_weights
        return self.loss.derivatives(partial(tree.slopes_by_z, self.misses, weights))

    def aic(self) -> float:
        return self.loss.aic(self.params.size)

    def with_state(self, **changes: Any) -> "Fit":
        """For changes to the optimiser's state, which leave the forward pass as it is."""
        return replace(self, params=replace(self.params, **changes))


def forward(params: Parameters, rows: Rows) -> tuple[Floats, Floats, Floats]:
    """The misses, the strengths, and the sums (H, R, N)."""
    dtype = rows.extended.dtype
    misses = tree.misses(params.conditions.astype(dtype) @ rows.extended)
    shared = params.curves[:, 0].astype(dtype) @ rows.expanded + rows.offsets
    sums = shared[:, None] + params.levels.astype(dtype)[:, :, None]
    if len(used := np.flatnonzero(params.curves[:, 1:].any(axis=(0, 1)))):
        by_rule = params.branches[1:].T @ params.curves[:, 1:, used]
        sums += by_rule.astype(dtype) @ rows.expanded[used]
    strengths = params.miss_weights.astype(dtype) @ (misses * misses)
    # The leading rule has log μ = 0. Tinier shares than these would slow later products.
    np.exp(np.maximum(strengths, -16, out=strengths), out=strengths)
    strengths -= np.exp(dtype.type(-16))
    strengths /= strengths.sum(axis=0)
    return misses, strengths, sums
