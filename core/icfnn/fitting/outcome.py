"""What fitting a table leads to, whichever trainer did it."""

from dataclasses import dataclass

from icfnn.fitting.splitting import Fold, held_out_rows
from icfnn.model.report import CurvePoint, RuleCount
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Checked:
    """Predictions for the held-out rows of these folds, in their order, by fits without them."""

    folds: list[Fold]
    predictions: Floats

    @property
    def rows(self) -> Indices:
        return held_out_rows(self.folds)


@dataclass(frozen=True, eq=False)
class Outcome:
    final: Predictor  # fitted to all rows
    trial: Predictor  # fitted to the training rows of the first fold that is `measured`
    measured: Checked
    calibrating: Checked
    curve: list[CurvePoint]
    rule_counts: list[RuleCount]
