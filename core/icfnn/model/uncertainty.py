"""A model's intervals or sets of labels, widened for rows that are unlike the calibration rows.

Those have gaps, or lie outside the training data. Every way to predict or to score comes here.
"""

from dataclasses import dataclass

import numpy as np

from icfnn.families.class_scores import of_true_class
from icfnn.families.conformal import Conformal
from icfnn.families.intervals import AmountIntervals
from icfnn.families.label_sets import LabelSets
from icfnn.families.prediction import Prediction
from icfnn.inputs.imputation import Imputer
from icfnn.networks.extrapolation import trend_range
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats

Ends = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """With `exposures`, predictions and targets are rates, and intervals are of totals."""

    conformal: Conformal
    predictor: Predictor
    imputer: Imputer
    allows_for_trends: bool = False
    time: int | None = None  # the position of the input by which later rows were held out

    def add_to(
        self, prediction: Prediction, raw: Floats, level: float, exposures: Floats | None
    ) -> None:
        """Give the prediction of these rows its intervals or sets, and their warnings."""
        if (probabilities := prediction.probabilities) is None:
            ends, prediction.warnings = self.ends(prediction.values, raw, level, exposures)
            prediction.lower, prediction.upper = ends
            return
        members, prediction.warnings = self.members(probabilities, raw, level)
        order = np.lexsort((-probabilities, ~members))
        ranked = np.array(prediction.classes, dtype=object)[order].tolist()
        sizes = members.sum(axis=1).tolist()
        prediction.sets = [row[:size] for row, size in zip(ranked, sizes, strict=True)]

    def cover(
        self, y: Floats, predictions: Floats, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[np.ndarray, Floats, list[str]]:
        """Marks the targets that are inside. Also gives each row's width, and the warnings."""
        if isinstance(self.conformal, LabelSets):
            members, warnings = self.members(predictions, raw, level)
            return of_true_class(y, members), members.sum(axis=1), warnings
        (lower, upper), warnings = self.ends(predictions, raw, level, exposures)
        # A count that was divided by its exposure may not come back quite whole.
        totals = y if exposures is None else y * exposures
        slack = 0.0 if exposures is None else 1e-12 * np.abs(totals)
        return (lower <= totals + slack) & (totals - slack <= upper), upper - lower, warnings

    def members(
        self, probabilities: Floats, raw: Floats, level: float
    ) -> tuple[np.ndarray, list[str]]:
        """(N, classes). A row with gaps also has the classes in enough of its completions' sets."""
        assert isinstance(self.conformal, LabelSets)
        members, warnings = self.conformal.members(probabilities, level)
        for each in self.imputer.completions(raw):
            own = self.conformal.members(self.predictor.predictions(each.raw), level)[0]
            members[each.rows] |= each.mean(1.0 * own) > (1 - level) / 2
        return members, warnings

    def ends(
        self, predictions: Floats, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[Ends, list[str]]:
        """A row with gaps spans its completions' intervals, but for the rarest at each end."""
        (lower, upper), warnings = self._ends(predictions, raw, level, exposures)
        totals, tail = (
            predictions if exposures is None else predictions * exposures,
            (1 - level) / 2,
        )
        for each in self.imputer.completions(raw):
            rows = each.rows
            own = None if exposures is None else exposures[rows].repeat(each.shares.shape[1])
            lows, highs = self._ends(self.predictor.predict(each.raw), each.raw, level, own)[0]
            lower[rows] = np.minimum(each.quantile(lows, tail), totals[rows])
            upper[rows] = np.maximum(-each.quantile(-highs, tail), totals[rows])
        return (lower, upper), warnings

    def _ends(
        self, predictions: Floats, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[Ends, list[str]]:
        """A row outside the data also spans the intervals that it would have if trends went on."""
        intervals, encoder = self.conformal, self.predictor.encoder
        assert isinstance(intervals, AmountIntervals)
        (lower, upper), warnings = intervals.ends(predictions, encoder, raw, level, exposures)
        if not self.allows_for_trends:
            return (lower, upper), warnings
        falls, rises = trend_range(self.predictor, raw, self.time)
        for side, (end, shifts) in enumerate(((lower, -falls), (upper, rises))):
            if len(rows := np.flatnonzero(shifts)):
                own = None if exposures is None else exposures[rows]
                shifted = predictions[rows] + shifts[rows]
                found = intervals.ends(shifted, encoder, raw[rows], level, own)[0][side]
                end[rows] = (np.minimum, np.maximum)[side](end[rows], found)
        return (lower, upper), warnings
