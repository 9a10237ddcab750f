"""Learn one batch of rows: forget a little, step each network, and keep the books."""

import math
from dataclasses import replace

import numpy as np

from icfnn._compat import forward_names
from icfnn.families.conformal import typical
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.state import Training
from icfnn.networks.coverage import Coverage, class_sums, leading_sums
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.online.dense.learner import DenseLearner
from icfnn.online.histograms import counted
from icfnn.online.learner import Batch, Block, Learner
from icfnn.online.sparse.learner import SparseLearner
from icfnn.online.structure import Rules
from icfnn.online.widening import widened_link
from icfnn.options import Bounds

# Each row learned takes this much of a row off the memory, since earlier rows were seen
# through premises that have moved since.
STALENESS = 0.3
# The most rows that are remembered, unless the model was trained on more.
HORIZON = 5000
LEAST_MEMORY = 30
# While the latest errors' variance is above this many times the usual, the past is of another
# regime, and is dropped fast.
SURPRISE = 1.5
LATEST_ROWS, USUAL_ROWS = 100, 1000
CURVATURE_ROWS = 2000
# An error is learned as at most this many typical ones. In the variance it counts as fewer still,
# so that a heavy tail is not taken for a change.
LARGEST_LEARNED, LARGEST_IN_VARIANCE = 12.0, 3.0
# On the square of what a slope adds at its input's furthest value. Without it, slopes fitted to
# where the data now is would be wild wherever it goes next.
PENALTY = 0.5


def learner_for(predictor: Predictor) -> Learner:
    return SparseLearner() if predictor.is_sparse else DenseLearner()


def learn_batch(
    rules: Rules, batch: Batch, training: Training, spread: float, bounds: Bounds | None = None
) -> Rules:
    """`spread` is the standard deviation of the predictions at training."""
    coverage, memory = rules.coverage.completed(rules.predictor), rules.memory
    family, learner = rules.predictor.family, learner_for(rules.predictor)
    weights, n_rows = batch.trust * batch.weights, float(batch.weights.sum())

    # How large are the errors now? A surprise makes the past fade faster.
    least = family.least_variance(spread)
    usual, rows = max(memory.usual_variance, least), (batch.y, batch.predictions)
    size = typical(np.abs(family.residuals(*rows)), math.sqrt(max(usual, memory.variance)))
    targets, errors = family.winsorize(*rows, LARGEST_LEARNED * size)
    squares = np.square(family.winsorize(*rows, LARGEST_IN_VARIANCE * size)[1])
    stay = math.exp(-n_rows / LATEST_ROWS)
    variance = max(stay * memory.variance + (1 - stay) * (float(squares @ weights) / n_rows), least)
    keep = share_to_keep(coverage, n_rows, variance / usual, training.metrics.n_rows)
    usual *= (variance / usual) ** -math.expm1(-n_rows / USUAL_ROWS)
    memory = replace(memory, variance=variance, usual_variance=usual)

    outputs = family.as_outputs(targets)[0]
    leading = leading_sums(rules.predictor, batch.strengths, outputs, weights)
    if family.learns_premises_online:
        memory = _with_evidence(replace(rules, memory=memory), batch, errors, leading, keep)

    # Errors that have grown since training call for more freedom, not for less.
    noise, n_numeric = min(variance, training.rmse**2), len(memory.extents)
    unexplained, penalties = noise / (noise + spread**2), np.zeros(len(batch.extended))
    penalties[1 : 1 + n_numeric] = PENALTY * unexplained * memory.extents**2
    block = Block(
        batch.extended,
        targets,
        weights,
        variance,
        unexplained,
        penalties,
        forgotten=1 - keep,
        n_numeric=n_numeric,
        size=coverage.target_size,
    )
    rules = learner.stepped(replace(rules, memory=memory), batch, block, keep * coverage.moments)
    predictor = rules.predictor
    if (link := widened_link(predictor.link, targets, bounds)) is not predictor.link:
        predictor = replace(
            predictor, networks=tuple(n.with_link(link) for n in predictor.networks)
        )

    weighted = batch.strengths * weights
    latest = {
        "moments": (weighted[:, None, :] * batch.extended) @ batch.extended.T,
        "error_weights": weighted.sum(axis=1),
        "squared_errors": weighted @ (errors * errors),
        "leading": leading,
        "products": batch.extended @ (weights * outputs),
        "classes": class_sums(predictor, batch.strengths, targets, weights),
    }
    sums = {n: keep * getattr(coverage, n) + new for n, new in latest.items() if new is not None}
    histograms = counted(coverage.histograms, batch.raw, batch.strengths)
    return Rules(predictor, replace(coverage, histograms=histograms, **sums), rules.memory)


def share_to_keep(coverage: Coverage, n_rows: float, surprise: float, trained_rows: int) -> float:
    """The forgetting factor of a batch."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(-n_rows * max(STALENESS / remembered, 1 / max(HORIZON, trained_rows)))
    keep *= min(SURPRISE / surprise, 1.0) ** (2 * n_rows / LATEST_ROWS)
    least = max(LEAST_MEMORY, coverage.moments[:, 0].size)  # a row for each coefficient
    return max(keep, min(least / remembered, 1.0))


def _with_evidence(
    rules: Rules, batch: Batch, errors: Floats, leading: Floats, keep: float
) -> Memory:
    """With what the batch says about rules to split, to retire, or to give other slopes."""
    memory, learner, n_rows = rules.memory, learner_for(rules.predictor), len(batch.raw)
    numeric = batch.extended[: len(memory.outlier_sums)]
    weighted = batch.strengths * (batch.trust * batch.weights)
    keep, shares = min(keep, math.exp(-n_rows / CURVATURE_ROWS)), weighted * errors
    return replace(
        learner.with_gradients(memory, shares, batch.extended, keep),
        extents=np.maximum(memory.extents, (np.abs(numeric[1:]) * (batch.trust == 1)).max(axis=1)),
        idle_rows=(memory.idle_rows + n_rows) * learner.is_idle(rules, batch, leading),
        curvatures=keep * memory.curvatures + (shares[:, None] * numeric) @ numeric.T,
        curvature_weights=keep**2 * memory.curvature_weights + (weighted * weighted).sum(axis=1),
    )


__getattr__ = forward_names(__name__)
