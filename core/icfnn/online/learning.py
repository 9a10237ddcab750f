"""Learn one block of rows: forget a little, step each network, and keep the books."""

import math
from dataclasses import dataclass, replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.coverage import Coverage
from icfnn.online.calibration import typical
from icfnn.online.histograms import counted
from icfnn.online.state import Training
from icfnn.online.step import Block, stepped
from icfnn.online.structure import Rules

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
BEND_ROWS = 2000
# An error is learned as at most this many typical ones.
WILD = 12.0
# In the variance it counts as fewer still, so that a heavy tail is not taken for a change.
LARGE = 3.0
# On the square of what a slope adds at its input's furthest value. Without it, slopes fitted to
# where the data now is would be wild wherever it goes next.
PENALTY = 0.5
FIRING = 0.01


@dataclass(frozen=True, eq=False)
class Rows:
    """A block, as the rules see it before they learn it."""

    raw: Floats
    extended: Floats  # (n + 1, N)
    weights: Floats  # 1, but for rows far outside all rules
    strengths: Floats  # (R, N)
    predictions: Floats
    errors: Floats  # target − prediction


def learned(rules: Rules, rows: Rows, training: Training, spread: float) -> Rules:
    """`spread` is the standard deviation of the predictions at training."""
    coverage, memory = rules.coverage, rules.memory
    extended, strengths, n_rows = rows.extended, rows.strengths, len(rows.raw)
    least = (1e-3 * spread) ** 2
    usual = max(memory.usual_variance, least)
    size = typical(np.abs(rows.errors), math.sqrt(max(usual, memory.variance)))
    errors = np.minimum(np.maximum(rows.errors, -WILD * size), WILD * size)
    squares = errors * errors
    latest = float(np.minimum(squares, (LARGE * size) ** 2) @ rows.weights) / n_rows
    stay = math.exp(-n_rows / LATEST_ROWS)
    variance = max(stay * memory.variance + (1 - stay) * latest, least)
    keep = _share_to_keep(coverage, n_rows, variance / usual, training.metrics.n_rows)

    moments, firmness = keep * coverage.moments, memory.firmness.copy()
    numeric = extended[: len(memory.strays)]
    reach = np.maximum(memory.reach, (np.abs(numeric[1:]) * (rows.weights == 1)).max(axis=1))
    # Errors that have grown since training call for more freedom, not for less.
    noise = min(variance, training.rmse**2)
    unexplained = noise / (noise + spread**2)
    penalties = np.zeros(len(extended))
    penalties[1 : len(numeric)] = PENALTY * unexplained * reach**2
    targets = rows.predictions + errors
    block = Block(extended, targets, rows.weights, variance, unexplained, penalties, 1 - keep)
    networks, members = [], len(rules.predictor.networks)
    for network, own in rules.members():
        network, firmness[own] = stepped(
            network, members * moments[own], firmness[own], members * strengths[own], block
        )
        networks.append(network)

    weighted = strengths * rows.weights
    bend_keep = min(keep, math.exp(-n_rows / BEND_ROWS))
    return Rules(
        replace(rules.predictor, networks=tuple(networks)),
        replace(
            coverage,
            histograms=counted(coverage.histograms, rows.raw, strengths),
            moments=moments + (weighted[:, None, :] * extended) @ extended.T,
            error_weights=keep * coverage.error_weights + weighted.sum(axis=1),
            squared_errors=keep * coverage.squared_errors + weighted @ squares,
        ),
        replace(
            memory,
            variance=variance,
            usual_variance=usual * (variance / usual) ** -math.expm1(-n_rows / USUAL_ROWS),
            reach=reach,
            firmness=firmness,
            idle_rows=(memory.idle_rows + n_rows) * (strengths.max(axis=1) < FIRING / members),
            bends=bend_keep * memory.bends + ((weighted * errors)[:, None] * numeric) @ numeric.T,
            bend_weights=bend_keep**2 * memory.bend_weights + (weighted * weighted).sum(axis=1),
        ),
    )


def _share_to_keep(coverage: Coverage, n_rows: int, surprise: float, trained_rows: int) -> float:
    """The forgetting factor of a block."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(-n_rows * max(STALENESS / remembered, 1 / max(HORIZON, trained_rows)))
    keep *= min(SURPRISE / surprise, 1.0) ** (2 * n_rows / LATEST_ROWS)
    least = max(LEAST_MEMORY, coverage.moments[:, 0].size)  # a row for each coefficient
    return max(keep, min(least / remembered, 1.0))
