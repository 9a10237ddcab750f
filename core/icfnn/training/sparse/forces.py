"""What the rows ask of a draft: the forward pass, the desired strengths, and the loss near by.

The loss is Σ w·(error² + LOCALITY·v), where v is how far the rules that fire on a row disagree.
Without v, rules would make large errors that cancel, and such rules cannot be read one by one.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from icfnn import tree
from icfnn.arrays import Floats, Indices, blocks
from icfnn.link import Link
from icfnn.training.desired import weighted_shortfalls
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.rows import Rows

LOCALITY = 0.05
GRAM_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Firing:
    """The forward pass, with all that the steps need of it."""

    misses: Floats  # (2k, N)
    strengths: Floats  # (R, N)
    outputs: Floats
    deviations: Floats  # of the outputs from the prediction
    errors: Floats  # target − prediction
    squares: float  # Σ w·error²
    loss: float

    def gains(self, link: Link) -> Floats:
        """The slope of each prediction by the curves' sum."""
        if link.is_plain:
            return np.ones_like(self.errors)
        gains: Floats = np.einsum("rn,rn->n", self.strengths, link.slopes(self.outputs))
        return gains

    @cached_property
    def leaders(self) -> Indices:
        """The rule whose IF each row meets."""
        leaders: Indices = self.strengths.argmax(axis=0)
        return leaders


def fire(draft: Draft, rows: Rows) -> Firing:
    dtype = rows.extended.dtype
    sums, z = np.split(draft.units.astype(dtype) @ rows.extended, [draft.n_rules])
    sums += draft.curves.astype(dtype) @ rows.expanded
    outputs, missed = draft.link.outputs(sums), tree.misses(z)
    strengths = draft.miss_weights.astype(dtype) @ (missed * missed)
    # The leading rule has log μ = 0. Tinier shares than these would slow later products.
    np.exp(np.maximum(strengths, -16, out=strengths), out=strengths)
    strengths -= np.exp(dtype.type(-16))
    strengths /= strengths.sum(axis=0)
    predictions = np.einsum("rn,rn->n", strengths, outputs)
    deviations, errors = outputs - predictions, rows.targets - predictions
    weights = np.square(rows.roots, dtype=np.float64)
    squares = float(weights @ (errors * errors))
    disagreement = float(weights @ np.einsum("rn,rn,rn->n", strengths, deviations, deviations))
    loss = squares + LOCALITY * disagreement
    return Firing(missed, strengths, outputs, deviations, errors, squares, loss)


@dataclass(frozen=True, eq=False)
class Forces:
    """For each unit and row (R + k, N): how far the unit's sum sways the prediction, and how hard
    the row pulls on that sum.
    """

    sways: Floats
    pulls: Floats
    stiffness: Floats  # (R, N): what locality adds to the square of a rule's sway

    @classmethod
    def of(cls, draft: Draft, rows: Rows, firing: Firing) -> "Forces":
        strengths, deviations = firing.strengths, firing.deviations
        gains = stiffness = strengths
        if not draft.link.is_plain:
            slopes = draft.link.slopes(firing.outputs)
            gains = strengths * slopes
            stiffness = gains * slopes
        # Step 1. Conditions learn from the desired strengths alone, and never see an error.
        shortfalls = weighted_shortfalls(strengths, deviations, firing.errors, LOCALITY)
        weights = rows.roots * rows.roots
        by_z = partial(tree.slopes_by_z, firing.misses, draft.miss_weights)
        sways = np.vstack([gains, by_z(strengths * deviations)])
        own = gains * (firing.errors - LOCALITY * deviations)
        pulls = np.vstack([own, by_z(shortfalls)])
        sways *= rows.roots
        pulls *= weights
        return cls(sways, pulls, stiffness * (LOCALITY * weights))


@dataclass(frozen=True, eq=False)
class Equations:
    """The loss to second order, in a change of the draft's parameters: see `Draft.parameters`."""

    curvature: Floats
    pull: Floats

    @classmethod
    def of(cls, draft: Draft, rows: Rows, forces: Forces) -> "Equations":
        active, (units, columns) = np.flatnonzero(draft.moving), np.nonzero(draft.free)
        shared = forces.sways[: draft.n_rules].sum(axis=0)
        size, start = len(active) + len(units), len(active)
        n_own = np.count_nonzero(units < draft.n_rules)
        curvature, local = np.zeros((size, size)), np.zeros((n_own, len(rows.extended)))
        for block in blocks(len(rows), GRAM_ROWS):
            inputs = rows.extended[columns, block]
            design = np.empty((size, inputs.shape[1]), dtype=inputs.dtype)
            np.multiply(rows.expanded[active, block], shared[block], out=design[:start])
            np.multiply(inputs, forces.sways[units, block], out=design[start:])
            curvature += design @ design.T
            if draft.n_rules > 1:
                inputs[:n_own] *= forces.stiffness[units[:n_own], block]
                local += inputs[:n_own] @ rows.extended[:, block].T
        own = slice(start, start + n_own)
        curvature[own, own] += local[:, columns[:n_own]] * (units[:n_own, None] == units[:n_own])
        on_curves = rows.expanded @ forces.pulls[: draft.n_rules].sum(axis=0)
        on_units = forces.pulls @ rows.extended.T
        return cls(curvature, np.append(on_curves[active], on_units[draft.free]).astype(np.float64))

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.curvature + other.curvature, self.pull + other.pull)
