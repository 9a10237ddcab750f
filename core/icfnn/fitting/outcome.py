"""What fitting a table leads to, whichever trainer did it."""

from dataclasses import dataclass

from icfnn.arrays import Floats
from icfnn.predictor import Predictor
from icfnn.report import CurvePoint


@dataclass(frozen=True, eq=False)
class Outcome:
    final: Predictor  # fitted to all rows
    trial: Predictor  # fitted without the held-out rows
    held_out: Floats  # predictions for those
    checked: Floats  # predictions for as many of the first rows, each by a fit without it
    curve: list[CurvePoint]
