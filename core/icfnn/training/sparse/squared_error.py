"""The loss of a regression: Σ w·(error² + tuning.LOCALITY·v), where v is the variance of the rules'
outputs at a row.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.dense.desired import weighted_shortfalls
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing, Forces
from icfnn.training.sparse.rows import Rows

LEAST_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class SquaredError(Firing):
    outputs: Floats  # (R, N)
    deviations: Floats  # of the outputs from the prediction
    errors: Floats  # target − prediction
    squares: float  # Σ w·error²

    @classmethod
    def of(
        cls, draft: Draft, rows: Rows, misses: Floats, strengths: Floats, sums: Floats
    ) -> "SquaredError":
        outputs = draft.link.outputs(sums[0])
        predictions = np.einsum("rn,rn->n", strengths, outputs)
        deviations, errors = outputs - predictions, rows.targets - predictions
        weights = np.square(rows.roots, dtype=np.float64)
        squares = float(weights @ (errors * errors))
        disagreement = float(weights @ np.einsum("rn,rn,rn->n", strengths, deviations, deviations))
        loss = squares + tuning.LOCALITY * disagreement
        return cls(draft, rows, misses, strengths, loss, outputs, deviations, errors, squares)

    @property
    def losses(self) -> Floats:
        losses: Floats = np.square(self.residuals[0])
        return losses

    @cached_property
    def residuals(self) -> Floats:
        return (self.errors * self.rows.roots)[None]

    @property
    def sways(self) -> Floats:
        return (self.strengths * self.draft.link.slopes(self.outputs) * self.rows.roots)[None]

    @cached_property
    def gains(self) -> Floats:
        link, gains = self.draft.link, self.rows.roots
        if not link.is_plain:
            gains = gains * np.einsum("rn,rn->n", self.strengths, link.slopes(self.outputs))
        return gains[None]

    @property
    def scores(self) -> Floats:
        return self.gains * self.rows.roots * self.errors

    def forces(self) -> Forces:
        strengths, deviations, roots = self.strengths, self.deviations, self.rows.roots
        gains = stiffness = strengths
        if not self.draft.link.is_plain:
            slopes = self.draft.link.slopes(self.outputs)
            gains = strengths * slopes
            stiffness = gains * slopes
        # Step 1. Conditions learn from the desired strengths alone, and never see an error.
        shortfalls = weighted_shortfalls(strengths, deviations, self.errors, tuning.LOCALITY)
        weights = roots * roots
        by_z = partial(tree.slopes_by_z, self.misses, self.draft.miss_weights)
        sways = np.vstack([gains, by_z(strengths * deviations)])
        own = gains * (self.errors - tuning.LOCALITY * deviations)
        pulls = np.vstack([own, by_z(shortfalls)])
        sways *= roots
        pulls *= weights
        return Forces(sways, pulls, stiffness * (tuning.LOCALITY * weights))

    def noise_after(self, spent: float) -> float:
        worth = self.rows.worth
        return max(self.squares / max(worth - spent, 0.2 * worth), LEAST_NOISE)

    def local_noises(self, forces: Forces) -> Floats:
        squares = forces.sways * forces.sways
        local: Floats = squares @ self.losses / (squares.sum(axis=1) + 1e-20)
        local *= self.draft.noise / max(self.squares / self.rows.worth, 1e-30)
        return local
