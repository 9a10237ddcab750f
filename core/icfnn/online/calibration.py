"""Let the intervals follow the errors."""

import math
from dataclasses import replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.intervals import Intervals

SCORES = 1000
SCALE_ROWS = 200
WILD = 5.0


def recalibrated(
    intervals: Intervals, x: Floats, predictions: Floats, errors: Floats, rng: np.random.Generator
) -> Intervals:
    """The errors' expected size moves quickly, and new scores take the place of random old ones."""
    scores = np.minimum(np.abs(errors) / (intervals.error_sizes(x, predictions) + 1e-150), 1e40)
    # Sizes are means, so the scores average 1 while the sizes are right.
    surprise = float(np.minimum(scores, WILD * typical(scores, 1.0)).mean())
    factor = 1 - math.expm1(-len(scores) / SCALE_ROWS) * (surprise - 1)
    shift = min(max(math.log(factor), -300 - intervals.most), 300 - intervals.most)
    pool = intervals.scores
    surplus = len(pool) + len(scores) - max(SCORES, len(pool))
    if surplus > 0:
        pool = rng.permutation(pool)[surplus:]
    weights = intervals.weights.copy()
    weights[0] += shift
    return replace(
        intervals,
        weights=weights,
        least=intervals.least + shift,
        most=intervals.most + shift,
        scores=np.sort(np.concatenate([pool, scores / factor])),
    )


def typical(sizes: Floats, usual: float) -> float:
    """`usual`, unless there are enough sizes to show that most are now larger."""
    return max(usual, float(np.sort(sizes)[len(sizes) // 2])) if len(sizes) >= 10 else usual
