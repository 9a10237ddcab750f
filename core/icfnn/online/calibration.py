"""Let the intervals and the label sets follow the errors."""

import math
from dataclasses import replace

import numpy as np

from icfnn.families.class_scores import own
from icfnn.families.intervals import Intervals
from icfnn.families.label_sets import LabelSets, scores_of
from icfnn.numerics.arrays import Floats, Indices

SCORES = 1000
SCALE_ROWS = 200
WILD = 5.0


def recalibrated(
    intervals: Intervals,
    x: Floats,
    predictions: Floats,
    errors: Floats,
    rng: np.random.Generator,
    counts: Floats | None = None,
) -> Intervals:
    """The errors' expected size moves quickly, and new scores take the place of random old ones.

    `counts` are the rows' weights, as multiples of a training row's.
    """
    signed = (errors / (intervals.error_sizes(x, predictions) + 1e-150)).clip(-1e40, 1e40)
    if counts is not None:
        if not len(rows := _drawn(counts, rng)):
            return intervals
        signed, predictions = signed[rows], predictions[rows]
    scores = np.abs(signed)
    # Sizes are means, so the scores average 1 while the sizes are right.
    surprise = float(np.minimum(scores, WILD * typical(scores, 1.0)).mean())
    factor = 1 - math.expm1(-len(scores) / SCALE_ROWS) * (surprise - 1)
    shift = min(max(math.log(factor), -300 - intervals.most), 300 - intervals.most)
    pool = intervals.signed_scores
    if intervals.signs is not None:
        scores = intervals.exposed(signed, predictions)
    pool = _with_room(pool, len(scores), rng)
    weights = intervals.weights.copy()
    weights[0] += shift
    least, most = intervals.least + shift, intervals.most + shift
    moved = replace(intervals, weights=weights, least=least, most=most)
    moved = moved.with_scores(np.concatenate([pool, scores / factor]))
    return replace(moved, signs=None) if intervals.signs is None else moved


def with_new_scores(
    sets: LabelSets, y: Floats, probabilities: Floats, weights: Floats, rng: np.random.Generator
) -> LabelSets:
    """A classifier's new scores take the place of random old ones too, by their weights."""
    scores = own(y, scores_of(probabilities))[_drawn(weights, rng)]
    return LabelSets(np.sort(np.append(_with_room(sets.scores, len(scores), rng), scores)))


def _drawn(weights: Floats, rng: np.random.Generator) -> Indices:
    """Each row about as often as its weight says."""
    repeats = np.floor(weights + rng.random(len(weights))).astype(np.intp)
    return rng.permutation(np.arange(len(weights)).repeat(repeats))[:SCORES]


def _with_room(pool: Floats, n_new: int, rng: np.random.Generator) -> Floats:
    surplus = len(pool) + n_new - max(SCORES, len(pool))
    return rng.permutation(pool)[surplus:] if surplus > 0 else pool


def opened(intervals: Intervals, targets: Floats) -> Intervals:
    """Without an end that these targets have gone past."""
    low, high = intervals.low, intervals.high
    return replace(
        intervals,
        low=low if low and low.bound <= targets.min() else None,
        high=high if high and high.bound >= targets.max() else None,
    )


def typical(sizes: Floats, usual: float) -> float:
    """`usual`, unless there are enough sizes to show that most are now larger."""
    return max(usual, float(np.sort(sizes)[len(sizes) // 2])) if len(sizes) >= 10 else usual
