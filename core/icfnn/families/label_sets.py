"""Conformal sets of labels: the likeliest class, and every other that is likely enough.

A row's score is 0 if its own class was the likeliest, and otherwise the probability that went to
other classes. A set has each class whose score would be within a quantile of out-of-sample ones.
"""

from dataclasses import dataclass

import numpy as np

from icfnn.families.class_scores import own
from icfnn.families.intervals import conformal_quantile, evenly_weighted
from icfnn.numerics.arrays import Floats, Vector, require, require_array


@dataclass(frozen=True, eq=False)
class LabelSets:
    scores: Vector  # ascending

    @classmethod
    def of(cls, y: Floats, probabilities: Floats, weights: Floats | None) -> "LabelSets":
        """From rows that the model behind the `probabilities` has not seen."""
        weights = np.ones(len(y)) if weights is None else weights
        return cls(np.sort(evenly_weighted(own(y, scores_of(probabilities)), weights)))

    def members(self, probabilities: Floats, level: float) -> tuple[np.ndarray, list[str]]:
        """(N, classes): marks the classes in each row's set."""
        most, warnings = conformal_quantile(self.scores, level, "set")
        return scores_of(probabilities) <= most, warnings

    def check(self) -> None:
        require_array("the sets' scores", self.scores, (len(self.scores) or 1,), 1)
        require((np.diff(self.scores, prepend=0) >= 0).all(), "scores do not ascend from 0")


def scores_of(probabilities: Floats) -> Floats:
    scores = 1 - probabilities
    scores[np.arange(len(scores)), probabilities.argmax(axis=1)] = 0
    return scores
