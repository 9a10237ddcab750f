"""What fitting a table leads to, whichever trainer did it."""

from dataclasses import dataclass

from icfnn.fitting.splitting import Fold, held_out_rows
from icfnn.model.report import CurvePoint, Recurrence, RuleCount
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices
from icfnn.options import Bounds


@dataclass(frozen=True, eq=False)
class OutOfFold:
    """Predictions for the held-out rows of these folds, in their order, by fits without them."""

    folds: list[Fold]
    predictions: Floats

    @property
    def rows(self) -> Indices:
        return held_out_rows(self.folds)


@dataclass(frozen=True, eq=False)
class FitResult:
    final: Predictor  # fitted to all rows
    trial: Predictor  # fitted to the training rows of the first fold that is `measured`
    measured: OutOfFold  # for the metrics
    calibrating: OutOfFold  # for the intervals
    learning_curve: list[CurvePoint]
    rule_counts: list[RuleCount]
    bounds: Bounds  # at which intervals end
    error_columns: Indices | None = None  # of x: those on which their width may depend, or all
    recurrence: Recurrence | None = None
