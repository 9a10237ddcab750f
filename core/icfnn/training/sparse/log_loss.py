"""The loss of a classifier: −2·Σ w·ln p, where p is the probability given to a row's own class.

For a share of it, each rule is scored by its own p, and not by the blend. The factor 2 puts it on
the scale of a squared error whose noise is 1, so that both can use the same prices.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing, Forces, Rivalry
from icfnn.training.sparse.rows import Rows

# No class is less likely than the exponential of minus this times the likeliest. Squares of tinier
# numbers would be subnormal, and very slow.
REACH = 16.0
DUST = 1e-6  # what float32 loses of 1 − p


@dataclass(frozen=True, eq=False)
class LogLoss(Firing):
    outputs: Floats  # (H, R, N): the probability that each rule gives to each head's class
    predictions: Floats  # (H, N)
    targets: Floats  # (H, N): 1 for a row's own class
    likelihoods: Floats  # (R, N): the probability that each rule gives to that
    likelihood: Floats  # (N,): their blend

    @classmethod
    def of(
        cls, draft: Draft, rows: Rows, misses: Floats, strengths: Floats, sums: Floats
    ) -> "LogLoss":
        if len(sums) == 1:
            targets, sums = rows.targets[None], np.clip(sums, -REACH, REACH)
            outputs = 1 / (1 + np.exp(-sums))
            likelihoods = 1 / (1 + np.exp((1 - 2 * targets) * sums[0]))
        else:
            targets = (rows.targets == np.arange(len(sums))[:, None]).astype(sums.dtype)
            outputs = np.exp(np.maximum(sums - sums.max(axis=0), -REACH))
            outputs /= outputs.sum(axis=0)
            likelihoods = np.einsum("hrn,hn->rn", outputs, targets)
        predictions = np.einsum("rn,hrn->hn", strengths, outputs)
        likelihood = np.einsum("rn,rn->n", strengths, likelihoods)
        alone = np.einsum("rn,rn->n", strengths, np.log(likelihoods))
        logs = (1 - tuning.LOCALITY_FOR_CLASSES) * np.log(
            likelihood
        ) + tuning.LOCALITY_FOR_CLASSES * alone
        loss = -2 * float(rows.weights.astype(np.float64) @ logs)
        found = outputs, predictions, targets, likelihoods, likelihood
        return cls(draft, rows, misses, strengths, loss, *found)

    @property
    def losses(self) -> Floats:
        losses: Floats = -2 * self.rows.weights * np.log(self.likelihood)
        return losses

    @cached_property
    def residuals(self) -> Floats:
        return (self.targets - self.predictions) * (self._roots / self._firmness)

    @cached_property
    def sways(self) -> Floats:
        return self._slopes * (self._roots * self._firmness)[:, None]

    @cached_property
    def gains(self) -> Floats:
        gains: Floats = self.sways.sum(axis=1)
        return gains

    @property
    def scores(self) -> Floats:
        expected = np.einsum("rn,hrn->hn", self._posterior, self.outputs)
        scores: Floats = self.rows.weights * (self.targets - expected)
        return scores

    def forces(self) -> Forces:
        strengths, weights, n_rows = self.strengths, self.rows.weights, len(self.rows)
        # Step 1. The desired strengths are the posterior: which rule gave the row its class?
        desired = (
            1 - tuning.LOCALITY_FOR_CLASSES
        ) * self._posterior + tuning.LOCALITY_FOR_CLASSES * strengths
        logs = np.log(self.likelihoods)
        logs -= np.einsum("rn,rn->n", strengths, logs)
        by_z = partial(tree.slopes_by_z, self.misses, self.draft.miss_weights)
        own = (desired * (self.targets[:, None] - self.outputs)).reshape(-1, n_rows)
        pulls = np.vstack(
            [own, by_z(desired - strengths + tuning.LOCALITY_FOR_CLASSES * strengths * logs)]
        )
        pulls *= weights
        deviations = strengths * (self.outputs - self.predictions[:, None])
        turns = np.array(list(map(by_z, deviations))) * self._roots[:, None]
        stiffness = (self._slopes * (tuning.LOCALITY_FOR_CLASSES * weights)).reshape(-1, n_rows)
        sways = self.sways.reshape(-1, n_rows)
        if len(turns) == 1:
            return Forces(np.vstack([sways, turns[0] * self._firmness]), pulls, stiffness)
        turns /= self._firmness[:, None]
        shares = self._doubts * np.square(self._firmness)
        whole = np.sqrt(np.einsum("hkn,hkn,hn->kn", turns, turns, shares))
        rivalry = Rivalry(np.sqrt(self.predictions / shares), turns, shares)
        return Forces(np.vstack([sways, whole]), pulls, stiffness, rivalry)

    def noise_after(self, spent: float) -> float:
        return 1.0

    def local_noises(self, forces: Forces) -> Floats:
        return np.full(len(forces.sways), tuning.COST_FOR_CLASSES)

    @property
    def _posterior(self) -> Floats:
        return self.strengths * self.likelihoods / self.likelihood

    @cached_property
    def _slopes(self) -> Floats:
        slopes: Floats = self.strengths * self.outputs * (1 + DUST - self.outputs)
        return slopes

    @cached_property
    def _doubts(self) -> Floats:
        return 1 + DUST - self.predictions

    @cached_property
    def _roots(self) -> Floats:
        """Of each row's weight over the variance of its class."""
        roots: Floats = self.rows.roots / np.sqrt(self.predictions * self._doubts)
        return roots

    @cached_property
    def _firmness(self) -> Floats:
        """The loss is almost straight at a row that is far wrong, where a parabola would promise
        to gain more than there is to lose. Its curvature is raised until it does not.
        """
        right = np.where(self.targets > 0, self.predictions, self._doubts).clip(max=0.5)
        firmness: Floats = np.sqrt(np.maximum((right - 1) / (2 * right * np.log(right)), 1))
        return firmness
