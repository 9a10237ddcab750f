"""How far each input's recent values have moved from those of the training rows."""

import math
from dataclasses import dataclass

import numpy as np

from icfnn.networks.coverage import Histogram, even_starts
from icfnn.numerics.arrays import Floats, require, require_array

RANGES = 10
# Standard errors that chance is allowed, in any one bin or at any one edge.
CHANCE = 3.5


@dataclass(frozen=True, eq=False)
class DriftMonitor:
    """Rows in each bin. The last two are for values unlike any in training, and missing ones.

    A number's first bin is for values below its training range. A category has no `edges`.
    """

    edges: Floats
    trained: Floats
    recent: Floats  # older rows count for less

    @classmethod
    def of(cls, histogram: Histogram) -> "DriftMonitor":
        totals = histogram.counts.sum(axis=0)
        edges, counts = np.empty(0), totals[:-1]
        if len(histogram.bottoms):
            starts = even_starts(counts, RANGES)
            edges = np.append(histogram.bottoms[starts], np.nextafter(histogram.tops[-1], np.inf))
            counts = np.append(0.0, np.add.reduceat(counts, starts))
        trained = np.append(counts, [0.0, totals[-1]])
        return cls(edges, trained, np.zeros_like(trained))

    def after(self, values: Floats, n_labels: int, keep: float, weights: Floats) -> "DriftMonitor":
        """`values` is a raw column, of a model that now has `n_labels` labels for it."""
        missing = len(self.trained) - 1
        if len(self.edges):
            bins = self.edges.searchsorted(values, side="right")
            bins[np.isnan(values)] = missing
        else:
            bins = values.astype(np.intp)
            bins[(values < 0) | (values >= missing)] = missing - 1
            bins[values == n_labels] = missing
        counts = np.bincount(bins, weights, minlength=missing + 1)
        return DriftMonitor(self.edges, self.trained, keep * self.recent + counts)

    def drift(self) -> float:
        """The share of recent rows that would have to move, beyond those that chance explains.

        It is the Kolmogorov-Smirnov distance for numbers, and total variation for categories.
        """
        sizes = float(self.trained.sum()), float(self.recent.sum())
        trained, recent = self.trained / sizes[0], self.recent / sizes[1]
        if len(self.edges):
            trained, recent = (np.append(np.cumsum(s[:-1]), s[-1]) for s in (trained, recent))
        pooled = np.clip((trained * sizes[0] + recent * sizes[1]) / sum(sizes), 0, 1)
        noise = math.sqrt(1 / sizes[0] + 1 / sizes[1])
        chance = CHANCE * noise * np.sqrt(pooled * (1 - pooled)) + CHANCE * noise**2
        gaps = np.maximum(np.abs(recent - trained) - chance, 0)
        return float(gaps.max() if len(self.edges) else gaps.sum() / 2)

    def check(self, n_labels: int) -> None:
        size = len(self.trained)
        fits = 2 < size <= n_labels + 2 if n_labels else 2 < size == len(self.edges) + 2
        require(fits and bool(n_labels) != bool(len(self.edges)), "a watched input has wrong bins")
        require_array("a watched input's edges", self.edges, (len(self.edges),), 1e121)
        for counts in (self.trained, self.recent):
            require_array("a watched input's counts", counts, (size,))
            require(counts.min() >= 0 and counts.sum() > 1e-9, "a watched input has no rows")
