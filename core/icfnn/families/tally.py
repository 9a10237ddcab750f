"""Rows counted by their predicted and their actual classes. Tallies add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.class_scores import area, decisions, judged_classes, mean_area
from icfnn.numerics.arrays import Floats, require, require_array

# The upper end of each bin of probability: every hundredth, and finer where rare classes lie.
_TAIL = np.array([1e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 7e-3])
EDGES = np.r_[_TAIL, np.arange(1, 100) / 100, 1 - _TAIL[::-1], 1.0]
# A point of a calibration plot has at least so many rows, and spans at most this much if it can.
POINT_ROWS, POINT_SHARE, POINT_SPAN = 20, 0.1, 0.1


@dataclass(frozen=True)
class CalibrationPoint:
    predicted: float  # the mean probability of some rows
    observed: float  # the share of them that were of the class
    rows: float


@dataclass(frozen=True, eq=False)
class Tally:
    """Rows count by their weights. Of two classes, only the second has bins."""

    confusion: Floats  # (actual, predicted)
    counts: Floats  # (classes, 2, bins): the rows of other classes, and then its own
    sums: Floats  # (classes, bins): of their probabilities

    @classmethod
    def of(
        cls,
        y: Floats,
        probabilities: Floats,
        weights: Floats | None = None,
        threshold: float | None = None,
    ) -> "Tally":
        weights = np.ones(len(y)) if weights is None else weights
        n_classes = probabilities.shape[1]
        confusion, counts, sums = np.zeros((n_classes, n_classes)), [], []
        np.add.at(confusion, (y.astype(np.intp), decisions(probabilities, threshold)), weights)
        for each in judged_classes(n_classes):
            bins = EDGES.searchsorted(probabilities[:, each])
            sides = (weights * (y != each), weights * (y == each))
            counts.append([np.bincount(bins, side, len(EDGES)) for side in sides])
            sums.append(np.bincount(bins, weights * probabilities[:, each], len(EDGES)))
        return cls(confusion, np.array(counts), np.array(sums))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, name) + array for name, array in vars(other).items()))

    @property
    def auc(self) -> float | None:
        """Rows in one bin count as tied."""
        return mean_area([area(*each) for each in self.counts])

    def at(self, threshold: float | None) -> tuple["Tally", float]:
        """Of two classes: with the confusion at another threshold, and the rows that are in doubt.

        Those are the rows of a bin that the threshold cuts, which are taken to lie evenly in it.
        """
        cut, starts = 0.5 if threshold is None else threshold, np.r_[0.0, EDGES[:-1]]
        above = ((EDGES - cut) / (EDGES - starts)).round(9).clip(0, 1)
        confusion = self.counts[0] @ np.column_stack([1 - above, above])
        return replace(self, confusion=confusion), float(self.counts[0][:, above % 1 > 0].sum())

    def by_label(self, labels: Sequence[str]) -> dict[str, dict[str, float]]:
        """The confusion matrix."""
        rows = (dict(zip(labels, row, strict=True)) for row in self.confusion.tolist())
        return dict(zip(labels, rows, strict=True))

    def calibration(self) -> list[list[CalibrationPoint]]:
        """For each class that has bins."""
        return list(map(_points, self.counts, self.sums))

    def check(self, n_classes: int) -> None:
        judged = len(judged_classes(n_classes))
        require_array("confusion", self.confusion, (n_classes, n_classes))
        require_array("the tally's counts", self.counts, (judged, 2, len(EDGES)))
        require_array("the tally's sums", self.sums, (judged, len(EDGES)))
        require(min(each.min() for each in vars(self).values()) >= 0, "a tally is negative")
        require(self.confusion.sum() > 1e-100, "a tally has no rows")


def _points(counts: Floats, sums: Floats) -> list[CalibrationPoint]:
    totals = np.array([counts.sum(axis=0), counts[1], sums])
    later = totals[0].sum() - np.cumsum(totals[0])
    points, start = [], 0
    for end in np.flatnonzero(totals[0]).tolist():
        rows, members, expected = totals[:, start : end + 1].sum(axis=1).tolist()
        is_wide = EDGES[end] - EDGES[start] >= POINT_SPAN or rows >= POINT_SHARE * totals[0].sum()
        if (is_wide and min(rows, later[end]) >= POINT_ROWS) or not totals[0, end + 1 :].any():
            points.append(CalibrationPoint(expected / rows, members / rows, rows))
            start = end + 1
    return points
