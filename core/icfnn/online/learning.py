"""Learn one block of rows: forget a little, step each network, and add to the sums."""

import math
from dataclasses import replace

import numpy as np

from icfnn._compat import forward_names
from icfnn.families.conformal import typical
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.state import Training
from icfnn.networks.coverage import Coverage, class_sums, leading_rules, leading_sums
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.online.dense.learner import DenseLearner
from icfnn.online.histograms import with_rows_added
from icfnn.online.learner import Block, Learner, Objective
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
REGIME_CHANGE = 1.5
LATEST_ROWS, USUAL_ROWS = 100, 1000
CURVATURE_ROWS = 2000
# An error is learned as at most this many typical ones. In the variance it counts as fewer still,
# so that a heavy tail is not taken for a change.
LARGEST_LEARNED, LARGEST_IN_VARIANCE = 12.0, 3.0
# On the square of what a slope adds at its input's furthest value. Without it, slopes fitted to
# where the data now is would extrapolate badly wherever it goes next.
PENALTY = 0.5


def learner_for(predictor: Predictor) -> Learner:
    return SparseLearner() if predictor.is_sparse else DenseLearner()


def learn_block(
    rules: Rules, block: Block, training: Training, prediction_scale: float, bounds: Bounds | None
) -> Rules:
    """`prediction_scale` is the standard deviation of the predictions at training."""
    coverage, memory, family = rules.coverage, rules.memory, rules.predictor.family
    weights, n_rows = block.robust_weights * block.weights, float(block.weights.sum())

    # How large are the errors now? If they have grown, the past is forgotten faster.
    least = family.least_variance(prediction_scale)
    usual, rows = max(memory.usual_variance, least), (block.y, block.predictions)
    if family.is_erratic(training.metrics):  # so few rows say nothing of the variance
        size, mean_square = math.inf, usual
    else:
        size = typical(np.abs(family.residuals(*rows)), math.sqrt(max(usual, memory.variance)))
        squares = np.square(family.winsorize(*rows, LARGEST_IN_VARIANCE * size)[1])
        mean_square = float(squares @ weights) / n_rows
    targets, errors = family.winsorize(*rows, LARGEST_LEARNED * size)
    decay = math.exp(-n_rows / LATEST_ROWS)
    variance = max(decay * memory.variance + (1 - decay) * mean_square, least)
    keep = forgetting_factor(coverage, n_rows, training, variance / usual)
    usual *= (variance / usual) ** -math.expm1(-n_rows / USUAL_ROWS)
    memory = replace(memory, variance=variance, usual_variance=usual)

    outputs = family.as_outputs(targets)[0]
    leaders = leading_rules(rules.predictor, block.extended[1:].T)
    leading = leading_sums(rules.predictor, leaders, outputs, weights)
    if family.learns_premises_online:
        memory = _with_evidence(replace(rules, memory=memory), block, errors, leading, keep)

    # Errors that have grown since training call for more freedom, not for less.
    noise, n_numeric = min(variance, training.rmse**2), len(memory.extents)
    unexplained, penalties = noise / (noise + prediction_scale**2), np.zeros(len(block.extended))
    penalties[1 : 1 + n_numeric] = PENALTY * unexplained * memory.extents**2
    objective = Objective(
        block.extended,
        targets,
        weights,
        variance,
        unexplained,
        penalties,
        forgotten=1 - keep,
        n_numeric=n_numeric,
        size=coverage.target_size,
    )
    rules = replace(rules, memory=memory)
    rules = learner_for(rules.predictor).stepped(rules, block, objective, keep * coverage.moments)
    predictor = rules.predictor
    if family.is_balanced:  # its lower bound keeps rates above 0, though targets reach that
        bounds = predictor.link.low, bounds[1] if bounds else None
    if (link := widened_link(predictor.link, targets, bounds)) is not predictor.link:
        networks = tuple(each.with_link(link) for each in predictor.networks)
        predictor = replace(predictor, networks=networks)

    weighted = block.strengths * weights
    latest = {
        "moments": (weighted[:, None, :] * block.extended) @ block.extended.T,
        "error_weights": weighted.sum(axis=1),
        "squared_errors": weighted @ (errors * errors),
        "leading": leading,
        "products": block.extended @ (weights * outputs),
        "classes": class_sums(predictor, leaders, targets, weights),
    }
    sums = {n: keep * getattr(coverage, n) + new for n, new in latest.items() if new is not None}
    histograms = with_rows_added(coverage.histograms, block.raw, block.strengths)
    coverage = replace(coverage, histograms=histograms, **sums)
    return replace(rules, predictor=predictor, coverage=coverage)


def forgetting_factor(
    coverage: Coverage, n_rows: float, training: Training, variance_ratio: float = 1.0
) -> float:
    """The share of the information that is kept as these rows come in."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(
        -n_rows * max(STALENESS / remembered, 1 / max(HORIZON, training.metrics.n_rows))
    )
    keep *= min(REGIME_CHANGE / variance_ratio, 1.0) ** (2 * n_rows / LATEST_ROWS)
    least = max(LEAST_MEMORY, coverage.moments[:, 0].size)  # a row for each coefficient
    return max(keep, min(least / remembered, 1.0))


def _with_evidence(
    rules: Rules, block: Block, errors: Floats, leading: Floats, keep: float
) -> Memory:
    """With what the block says about rules to split, to retire, or to give other slopes."""
    memory, learner, n_rows = rules.memory, learner_for(rules.predictor), len(block.raw)
    numeric = block.extended[: len(memory.outlier_sums)]
    weighted = block.strengths * (block.robust_weights * block.weights)
    keep, shares = min(keep, math.exp(-n_rows / CURVATURE_ROWS)), weighted * errors
    extents = (np.abs(numeric[1:]) * (block.robust_weights == 1)).max(axis=1)
    if sparse := memory.sparse:
        sparse = replace(sparse, gradients=keep * sparse.gradients + shares @ block.extended.T)
    return replace(
        memory,
        sparse=sparse,
        extents=np.maximum(memory.extents, extents),
        idle_rows=(memory.idle_rows + n_rows) * learner.is_idle(rules, block, leading),
        curvatures=keep * memory.curvatures + (shares[:, None] * numeric) @ numeric.T,
        curvature_weights=keep**2 * memory.curvature_weights + (weighted * weighted).sum(axis=1),
    )


__getattr__ = forward_names(__name__)
