"""Conformal sets of labels: the likeliest class, and every other that is likely enough.

A row's score is 0 if its own class was the likeliest, and otherwise the probability that went to
other classes. A set has each class whose score would be within a quantile of out-of-sample ones.
It also has the label that a threshold gives, as an interval has its prediction.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from icfnn.families.class_scores import decisions, of_true_class
from icfnn.families.conformal import (
    Conformal,
    conformal_quantile,
    drawn_by_weight,
    evenly_weighted,
    with_room,
)
from icfnn.numerics.arrays import Floats, require, require_array


@dataclass(frozen=True, eq=False)
class LabelSets(Conformal):
    scores: Floats  # ascending
    threshold: float | None = None  # the model's
    prediction_scale = 1.0

    @classmethod
    def of(cls, y: Floats, probabilities: Floats, weights: Floats | None) -> Self:
        """From rows that the model behind the `probabilities` has not seen."""
        weights = np.ones(len(y)) if weights is None else weights
        return cls(np.sort(evenly_weighted(of_true_class(y, _scores(probabilities)), weights)))

    def members(self, probabilities: Floats, level: float) -> tuple[np.ndarray, list[str]]:
        """(N, classes): marks the classes in each row's set."""
        most, warnings = conformal_quantile(self.scores, level, "set")
        members = _scores(probabilities) <= most
        if self.threshold is not None:
            members[np.arange(len(members)), decisions(probabilities, self.threshold)] = True
        return members, warnings

    def updated(
        self,
        y: Floats,
        predictions: Floats,
        x: Floats,
        weights: Floats | None,
        rng: np.random.Generator,
        exposures: Floats | None = None,
    ) -> Self:
        rows = drawn_by_weight(np.ones(len(y)) if weights is None else weights, rng)
        new = of_true_class(y, _scores(np.minimum(predictions, 1.0)))[rows]
        return replace(self, scores=np.sort(np.append(with_room(self.scores, len(new), rng), new)))

    def check(self, n_inputs: int) -> None:
        require_array("the sets' scores", self.scores, (len(self.scores) or 1,), 1)
        require((np.diff(self.scores, prepend=0) >= 0).all(), "scores do not ascend from 0")


def _scores(probabilities: Floats) -> Floats:
    scores = 1 - probabilities
    scores[np.arange(len(scores)), probabilities.argmax(axis=1)] = 0
    return scores
