"""How far each input's recent values have moved from those of the training rows."""

import math
from collections.abc import Sequence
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
        """With these rows among the recent ones, of which `keep` stay."""
        counts = self.counts(values, n_labels, weights)
        return DriftMonitor(self.edges, self.trained, keep * self.recent + counts)

    def counts(self, values: Floats, n_labels: int, weights: Floats) -> Floats:
        """`values` is a raw column, of a model that now has `n_labels` labels for it."""
        missing = len(self.trained) - 1
        if len(self.edges):
            bins = self.edges.searchsorted(values, side="right")
            bins[np.isnan(values)] = missing
        else:
            bins = values.astype(np.intp)
            bins[(values < 0) | (values >= missing)] = missing - 1
            bins[values == n_labels] = missing
        return np.bincount(bins, weights, minlength=missing + 1).astype(np.float64)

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


@dataclass(frozen=True)
class Clock:
    """An input that may only tell the time: the model's `time`, or any date."""

    positions: tuple[int, ...]  # among the inputs: its own, and then those of its parts
    is_declared: bool  # as the option `time`


def drift_by_input(
    names: Sequence[str], monitors: Sequence[DriftMonitor], clocks: Sequence[Clock]
) -> dict[str, float]:
    """The largest first. Time moving on is not drift, so a clock and its parts get 0.

    A date that was not declared counts as a clock once most of its values are past the training's.
    """
    drifts = [monitor.drift() for monitor in monitors]
    for clock in clocks:
        recent = monitors[clock.positions[0]].recent
        if clock.is_declared or 2 * recent[-2] > recent.sum():
            drifts = [0.0 if at in clock.positions else each for at, each in enumerate(drifts)]
    return dict(sorted(zip(names, drifts, strict=True), key=lambda item: -item[1]))
