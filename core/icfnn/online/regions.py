"""Where each rule's rows lie among the numeric inputs, and what that says of a new rule."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn._compat import keep_former_members
from icfnn.numerics.arrays import Floats, Indices

# Added to each variance, so that a slight move across a thin region is not a far one.
ADDED_VARIANCE = 0.05
UNBOUNDED_VARIANCE = 1e8
# A rule's region ends this many standard deviations from its mean.
EDGE = 2.5
LEAST_SEPARATION = 3.5  # of a new rule from every region, in the same units


@keep_former_members
@dataclass(frozen=True, eq=False)
class Regions:
    weights: Floats  # (R,)
    means: Floats  # (R, d)
    covariances: Floats  # (R, d, d)

    @classmethod
    def of(cls, moments: Floats, n_numeric: int) -> "Regions":
        weights = moments[:, 0, 0]
        scaled = moments[:, : n_numeric + 1, : n_numeric + 1] / (weights[:, None, None] + 1e-100)
        means = scaled[:, 0, 1:]
        covariances = scaled[:, 1:, 1:] - means[:, :, None] * means[:, None, :]
        # The second term outweighs the rounding of a region that lies very far out.
        added = ADDED_VARIANCE + 1e-12 * np.trace(scaled, axis1=1, axis2=2)[:, None, None]
        return cls(weights, means, covariances + added * np.eye(n_numeric))

    def unbounded(self, marks: np.ndarray | np.bool_) -> "Regions":
        """With no end along the marked columns of x, so that no value there is outside."""
        n_numeric = self.means.shape[1]
        is_free = np.resize(marks, n_numeric) if np.any(marks) else np.zeros(n_numeric, dtype=bool)
        return replace(self, covariances=self.covariances + np.diag(UNBOUNDED_VARIANCE * is_free))

    def nonempty(self) -> "Regions":
        return self.take(np.flatnonzero(self.weights >= min(1.0, self.weights.max())))

    def take(self, rules: Indices) -> "Regions":
        return Regions(self.weights[rules], self.means[rules], self.covariances[rules])

    def outlyingness(self, values: Floats) -> Floats:
        """(d, N) -> (N,): the least squared Mahalanobis distance, scaled so that 1 is outside."""
        gaps = values - self.means[:, :, None]
        squares = (gaps * (np.linalg.inv(self.covariances) @ gaps)).sum(axis=1)
        # A chi-square of d degrees of freedom passes this less than once in a million.
        outlyingness: Floats = squares.min(axis=0) / (len(values) + 6 * len(values) ** 0.5 + 18)
        return outlyingness

    def separating_direction(self, point: Floats) -> Floats | None:
        """The direction that best parts the point from all regions, or None if none does.

        It is scaled so that the nearest region's edge lies at a distance of 1 along it.
        """
        gaps = point - self.means
        directions = np.linalg.solve(self.covariances, gaps[:, :, None])[:, :, 0]
        directions = np.vstack([directions, self.weights @ directions, self.weights @ gaps])
        distances = np.abs(directions @ gaps.T)
        spreads = np.sqrt(((directions @ self.covariances) * directions).sum(axis=2)).T
        separations = (distances / (spreads + 1e-100)).min(axis=1)
        best = separations.argmax()
        if separations[best] < LEAST_SEPARATION:
            return None
        direction: Floats = directions[best] / (distances[best] - EDGE * spreads[best]).min()
        return direction

    def curvatures(
        self, sums: Floats, inputs: Indices | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Each rule's largest Σ φ·error·(t² − 1) in `Memory.curvatures`, and t's direction.

        t combines these inputs, and has mean 0 and variance 1 in the rule's region.
        """
        picks = np.eye(self.means.shape[1])[inputs]
        whiten = np.linalg.inv(np.linalg.cholesky(picks @ self.covariances @ picks.T)) @ picks
        to_t = np.concatenate([-whiten @ self.means[:, :, None], whiten], axis=2)
        forms = to_t @ sums @ to_t.transpose(0, 2, 1) - sums[:, :1, :1] * np.eye(whiten.shape[1])
        values, vectors = np.linalg.eigh(forms)
        rules, largest = np.arange(len(values)), np.abs(values).argmax(axis=1)
        directions = vectors[rules, :, largest][:, None, :] @ whiten
        return np.abs(values[rules, largest]), directions[:, 0]
