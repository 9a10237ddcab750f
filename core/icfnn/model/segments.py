"""A model's figures on parts of a table."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.base import Family
from icfnn.families.deciles import compared, decile_ends, decile_of, outcomes
from icfnn.inputs.exposure import weights_of_rows
from icfnn.inputs.partition import Partition
from icfnn.numerics.arrays import Floats, Indices

_SCORES = ("rmse", "mae", "deviance", "log_loss", "auc", "accuracy")


@dataclass(frozen=True)
class Segment:
    """The figures of some rows. They are None if the rows have no weight.

    Attributes
    ----------
    label : str
        A value, a range or a period of the column, or the number of a decile.
    rows : int
        How many there are.
    weight, exposure : float or None
        Their totals, if the model and the table have such a column.
    actual, expected : float
        The mean target and the mean prediction, or their totals if the model has an exposure. For
        a classifier, the share of the rows that are of the class, and its mean probability.
    ratio : float or None
        `actual` ÷ `expected`, unless either is negative.
    standard_error : float
        Of `actual` − `expected`. A gap of less than twice this may be chance.
    interval_coverage, interval_width, rmse, mae, deviance, log_loss, auc, accuracy
        As for the whole table.
    """

    label: str
    rows: int
    weight: float | None = None
    exposure: float | None = None
    actual: float | None = None
    expected: float | None = None
    ratio: float | None = None
    standard_error: float | None = None
    interval_coverage: float | None = None
    interval_width: float | None = None
    rmse: float | None = None
    mae: float | None = None
    deviance: float | None = None
    log_loss: float | None = None
    auc: float | None = None
    accuracy: float | None = None


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """With exposures, `y` and `predictions` are rates, and `weights` include the exposures."""

    family: Family
    y: Floats
    predictions: Floats
    weights: Floats
    is_covered: np.ndarray
    widths: Floats
    of_class: int | None = None
    given_weights: Floats | None = None
    exposures: Floats | None = None

    def segments(self, parts: Partition) -> tuple[Segment, ...]:
        """Those that have rows."""
        found = ((label, np.flatnonzero(parts.places == i)) for i, label in enumerate(parts.labels))
        return tuple(self._segment(label, rows) for label, rows in found if len(rows))

    def deciles(self) -> tuple[Segment, ...]:
        expected = outcomes(self.y, self.predictions, self.of_class)[1]
        ends = decile_ends(expected, self.weights)
        labels = [str(number) for number in range(1, len(ends) + 1)]
        return self.segments(Partition(labels, decile_of(expected, ends)))

    def _segment(self, label: str, rows: Indices) -> Segment:
        y, predictions, weights = self.y[rows], self.predictions[rows], self.weights[rows]
        weight, exposure = (
            None if each is None else float(each[rows].sum())
            for each in (self.given_weights, self.exposures)
        )
        if not weights.any():
            return Segment(label, len(rows), weight, exposure)
        scale = 1.0 if exposure is None else float(weights.sum())
        means = compared(*outcomes(y, predictions, self.of_class), weights)
        actual, expected, error = (scale * each for each in means)
        scores = self.family.scores(y, predictions, weights)
        by_row = weights_of_rows(weights, None if self.exposures is None else self.exposures[rows])
        return Segment(
            label,
            len(rows),
            weight,
            exposure,
            actual,
            expected,
            ratio_of(actual, expected),
            error,
            float(np.average(self.is_covered[rows], weights=by_row)),
            float(np.average(self.widths[rows], weights=by_row)),
            **{name: scores.get(name) for name in _SCORES},
        )


def ratio_of(actual: float, expected: float) -> float | None:
    return actual / expected if actual >= 0 and expected > 1e-100 * actual else None
